"""This module reads rows of numbers from text, whatever the encoding, the delimiter and the decimal sign."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.text import encoding_of

HEAD_LINES = 20_000
"""A table must start within this many lines. A LeCroy sequence has a header line for each of its segments."""
_HEAD_CHARACTERS = 1 << 22
_JUDGED_LINES = 200
"""The delimiter and the columns are judged on this many lines at the end of the head, farthest from the header."""
_MIN_NUMBERS = 8
"""Text with fewer numbers than this is not taken for a table."""
_NUMBERS_AT_ONCE = 1 << 17
_MAX_LINE = 1 << 25
_UNIT = re.compile(r"[(\[]?(volts?|seconds?|sequence|m?v|[mnpuµ]?s)[)\]]?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE | re.ASCII)

Line = tuple[int, str]


def is_text(head: bytes) -> bool:
    """Return whether a file's first bytes are free of the control characters that mark binary data."""
    return not re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", head.decode(encoding_of(head), errors="replace"))


def lines_of(file: Path, head: bytes) -> Iterator[Line]:
    """Yield the lines that hold anything, with their numbers. In an old code page, only labels can be misread."""
    with file.open(encoding=encoding_of(head), errors="replace") as text:
        for number, line in enumerate(iter(lambda: text.readline(_MAX_LINE), ""), 1):
            line = line.replace("\u2212", "-").replace("\xa0", " ").strip(" \r\n\ufeff\x1a")
            if line.strip(',;\t "'):
                yield number, line


@dataclass(frozen=True)
class Dialect:
    """A dialect says how a line is split into cells."""

    delimiter: str | None
    """This separates the cells. None stands for any white space."""

    @classmethod
    def of(cls, lines: list[Line]) -> "Dialect":
        """Choose the delimiter that makes the most lines rows of numbers, and among equals the least ambiguous."""
        sample = lines[-_JUDGED_LINES:]

        def fit(dialect: Dialect) -> tuple[int, bool]:
            widths = [len(cells) for _, line in sample if is_numbers(cells := dialect.cells(line))]
            return len(widths), max(widths, default=0) > 1

        return max(map(cls, (";", "\t", "|", None, ",")), key=fit)

    def cells(self, line: str) -> list[str]:
        if self.delimiter is None:
            return line.replace('"', " ").split()
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def is_numbers(cells: list[str]) -> bool:
    """Return whether there is a cell that is not empty, and all such cells are numbers."""
    return any(cells) and all(_NUMBER.fullmatch(cell) for cell in cells if cell)


@dataclass(frozen=True)
class Table:
    """A table is the header and the rows of numbers of a text file. Its rows can be read only once."""

    file: Path
    dialect: Dialect
    header: list[list[str]]
    """These are the cells of the lines above the numbers."""
    columns: list[int]
    """In each row, the cells at these indices hold the numbers."""
    lines: Iterator[Line]

    @classmethod
    def find(cls, file: Path, lines: Iterator[Line]) -> "Table | None":
        """Return the table in `lines`, or None if their start holds too few numbers to be one."""
        head, size = [], 0
        for line in itertools.islice(lines, HEAD_LINES):
            head.append(line)
            size += len(line[1])
            if size > _HEAD_CHARACTERS:
                break
        dialect = Dialect.of(head)
        rows = [dialect.cells(line) for _, line in head]
        numeric = [cells for cells in rows[-_JUDGED_LINES:] if is_numbers(cells)]
        shapes = Counter(tuple(i for i, cell in enumerate(cells) if cell) for cells in numeric)
        if not shapes or len(numeric) * len(max(shapes, key=len)) < _MIN_NUMBERS:
            return None
        columns = list(shapes.most_common(1)[0][0])
        # Old Tektronix files have their header to the left of the first rows.
        complete = [len(cells) == columns[-1] + 1 and is_numbers(cells[columns[0] :]) for cells in rows]
        first = complete.index(True)
        if first and _looks_like_data(rows[first - 1]):
            first -= 1  # a damaged first row must not pass for a title
        return cls(file, dialect, rows[:first], columns, itertools.chain(head[first:], lines))

    def labels(self) -> list[str]:
        """Return each column's name and unit, from those of the last two header lines that are as wide as the table."""
        wide = [
            cells for cells in self.header[-2:] if len(cells) > self.columns[-1] and all(cells[i] for i in self.columns)
        ]
        ends_in_units = bool(wide) and all(_UNIT.fullmatch(wide[-1][i]) for i in self.columns)
        used = wide[-2:] if ends_in_units else wide[-1:]
        return [" ".join(cells[i] for cells in used) for i in self.columns]

    def chunks(self) -> Iterator[np.ndarray]:
        """Yield the numbers as arrays of rows x columns. Any line that is not a full row of numbers is an error."""
        signs: set[str] = set()
        rows_at_once = max(1, _NUMBERS_AT_ONCE // len(self.columns))
        while lines := list(itertools.islice(self.lines, rows_at_once)):
            rows = [self._row(*line) for line in lines]
            text = " ".join(itertools.chain.from_iterable(rows))
            signs |= {sign for sign in ".," if sign in text}
            if len(signs) > 1:
                raise InputError(
                    f"{self.file} has both points and commas in its numbers, by line {lines[-1][0]}.",
                    "Save it with one decimal sign, and no separators of thousands.",
                )
            yield np.array(text.replace(",", ".").split(), float).reshape(len(rows), -1)

    def _row(self, number: int, line: str) -> list[str]:
        cells = self.dialect.cells(line)
        if len(cells) != self.columns[-1] + 1 or not all(_NUMBER.fullmatch(cells[i]) for i in self.columns):
            raise InputError(
                f"{self.file}, line {number}: {line[:60]!r} is not a row of {len(self.columns)} numbers.",
                "Mend or remove that line.",
            )
        return [cells[i] for i in self.columns]


def _looks_like_data(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"[-+]?\d*[.,]\d+.*", cells[0])) or (len(cells) > 1 and is_numbers(cells))
