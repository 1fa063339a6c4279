"""Rows of numbers from text, whatever the encoding, the delimiter and the decimal sign."""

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
"""A LeCroy sequence has a header line for each of its segments."""
_MAX_LINE = 1 << 25
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE | re.ASCII)

Line = tuple[int, str]


def is_text(head: bytes) -> bool:
    return not re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", head.decode(encoding_of(head), errors="replace"))


def lines_of(file: Path, head: bytes) -> Iterator[Line]:
    """The lines that hold anything, with their numbers. In an old code page, only labels can be misread."""
    with file.open(encoding=encoding_of(head), errors="replace") as text:
        for number, line in enumerate(iter(lambda: text.readline(_MAX_LINE), ""), 1):
            line = line.replace("\u2212", "-").replace("\xa0", " ").strip(" \r\n\ufeff\x1a")
            if line.strip(',;\t "'):
                yield number, line


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    """None is any white space."""

    @classmethod
    def of(cls, lines: list[Line]) -> "Dialect":
        """The delimiter that makes the most lines rows of numbers; of equals, the least ambiguous."""
        sample = lines[-200:]

        def fit(dialect: Dialect) -> tuple[int, bool]:
            widths = [len(cells) for _, line in sample if is_numbers(cells := dialect.cells(line))]
            return len(widths), max(widths, default=0) > 1

        return max(map(cls, (";", "\t", "|", None, ",")), key=fit)

    def cells(self, line: str) -> list[str]:
        if self.delimiter is None:
            return line.replace('"', " ").split()
        cells = (
            next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(self.delimiter)
        )
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def is_numbers(cells: list[str]) -> bool:
    return any(cells) and all(_NUMBER.fullmatch(cell) for cell in cells if cell)


@dataclass(frozen=True)
class Table:
    file: Path
    dialect: Dialect
    header: list[list[str]]
    """The cells of the lines above the numbers."""
    columns: list[int]
    """The places of the cells that hold numbers."""
    lines: Iterator[Line]

    @classmethod
    def find(cls, file: Path, lines: Iterator[Line]) -> "Table | None":
        head, size = [], 0
        for line in itertools.islice(lines, HEAD_LINES):
            head.append(line)
            if (size := size + len(line[1])) > 1 << 22:
                break
        dialect = Dialect.of(head)
        rows = [dialect.cells(line) for _, line in head]
        shapes = Counter(tuple(i for i, cell in enumerate(cells) if cell) for cells in rows[-200:] if is_numbers(cells))
        if not shapes or sum(shapes.values()) * len(max(shapes, key=len)) < 8:
            return None
        columns = list(shapes.most_common(1)[0][0])
        # Old Tektronix files have their header to the left of the first rows.
        complete = [len(cells) == columns[-1] + 1 and is_numbers(cells[columns[0] :]) for cells in rows]
        first = complete.index(True)
        if first and _looks_like_data(rows[first - 1]):
            first -= 1  # a damaged first row must not pass for a title
        return cls(file, dialect, rows[:first], columns, itertools.chain(head[first:], lines))

    def labels(self) -> list[str]:
        """Each column's name and unit: the last two header lines that are as wide as the table."""
        wide = [
            cells for cells in self.header[-2:] if len(cells) > self.columns[-1] and all(cells[i] for i in self.columns)
        ]
        is_unit = bool(wide) and all(
            re.fullmatch(r"[(\[]?(volts?|seconds?|sequence|m?v|[mnpuµ]?s)[)\]]?", wide[-1][i], re.I)
            for i in self.columns
        )
        return [" ".join(cells[i] for cells in wide[-2 if is_unit else -1 :]) for i in self.columns]

    def chunks(self) -> Iterator[np.ndarray]:
        """rows x columns at a time. Any line that is not a full row of numbers is an error."""
        signs: set[str] = set()
        while lines := list(itertools.islice(self.lines, max(1, (1 << 17) // len(self.columns)))):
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
