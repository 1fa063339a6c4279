"""This module reads text: the CSV of LeCroy, Tektronix, Keysight and Rigol, WaveDump's ASCII, and plain tables."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.waveforms.readers import rows
from fpga_timing.waveforms.readers.arrays import MIN_SAMPLES, Array, axes_of, events_of
from fpga_timing.waveforms.readers.rows import Line, Table
from fpga_timing.waveforms.readers.source import Opening, Source, check_size, in_chunks, require_equal
from fpga_timing.waveforms.readers.time_axis import is_time, period_ns, words

_TOP_LINES = 20
"""WaveDump's header and decimal commas are sought in this many lines at the top."""
_JUDGED_SAMPLE_ROWS = 1 << 20
"""Where a row is a sample, the layout is judged on this many rows, which hold the longest record allowed."""
_JUDGED_RECORD_ROWS = 2048
"""Where a row is a record, the layout is judged on this many rows."""


class Spooled:
    """This holds a table's numbers, which are parsed once and kept on disk."""

    def __init__(self, opening: Opening, table: Table) -> None:
        self.spool, self.start, self.width = opening.spool, opening.spool.end, len(table.columns)
        for chunk in table.chunks():
            self.spool.append(chunk)
        self.rows = (self.spool.end - self.start) // self.width

    def __call__(self, start: int, stop: int) -> np.ndarray:
        """Return the rows `start` to `stop`, as far as the table has them, as rows x columns."""
        count = (min(stop, self.rows) - start) * self.width
        return self.spool.read(self.start + start * self.width, count).reshape(-1, self.width)

    def drop_first_row(self) -> None:
        self.start, self.rows = self.start + self.width, self.rows - 1


def _stated(table: Table, name: str) -> float | None:
    """Return the number that the header gives after `name` or under it, or None if it gives none."""
    for above, below in itertools.pairwise([*table.header, []]):
        for place, cell in enumerate(above):
            if cell.lower().replace(" ", "") == name:
                for candidate in (*above[place + 1 : place + 2], *below[place : place + 1]):
                    if rows.is_numbers([candidate]):
                        if not 0 < (number := float(candidate.replace(",", "."))) < np.inf:
                            raise InputError(f"the header of {table.file} has {candidate} for {cell}.", "Mend it.")
                        return number
    return None


def _unit(labels: list[str]) -> tuple[Literal["volts"] | None, np.ndarray]:
    """Return the unit that the labels state, and for each column the factor that turns any mV into volts."""
    units = [set(words(label)) for label in labels]
    is_volts = any(unit & {"v", "mv", "volt", "volts", "ampl"} for unit in units)
    return "volts" if is_volts else None, np.array([1e-3 if "mv" in unit else 1.0 for unit in units])


def _by_columns(opening: Opening, table: Table, values: Spooled, labels: list[str]) -> Source:
    """Read a table in which a row is a sample and a column is a channel. Events follow one another."""
    file, head = opening.file, values(0, _JUDGED_SAMPLE_ROWS)
    event = next((i for i, label in enumerate(labels) if words(label)[:1] in (["event"], ["evt"], ["segment"])), None)
    times = [i for i, label in enumerate(labels) if is_time(label)]
    if not times and event != 0 and values.width > 1 and (np.diff(head[:MIN_SAMPLES, 0]) > 0).all():
        times = [0]
    channels = [i for i in range(values.width) if i != event and i not in times]
    if event is not None:
        restarts = np.flatnonzero(np.diff(head[:, event]) != 0)
    elif times:  # A record ends where the time falls by more than half its range.
        time = head[:, times[0]]
        restarts = np.flatnonzero(np.diff(time) < -np.ptp(time) / 2)
    else:
        restarts = np.empty(0, int)
    stated = _stated(table, "segmentsize") or _stated(table, "recordlength")
    first_length = restarts[0] + 1 if len(restarts) else values.rows
    length = int(opening.options.record_samples or stated or first_length)
    check_size(file, len(channels), length)
    events, spare_rows = divmod(values.rows, length)
    segments = _stated(table, "segments")
    if (spare_rows and (times or stated)) or (segments and segments != events):
        wanted = f"{segments:g}" if segments else "whole"
        raise InputError(
            f"{file} has {values.rows:,} rows, which are not {wanted} records of {length:,}.",
            "Rows are missing or added. Export it again.",
        )
    period = period_ns(file, head[:length, times[0]], labels[times[0]]) if times else None
    if increment := _stated(table, "increment") or (not period and _stated(table, "sampleinterval")):
        period = float(f"{1e9 * increment:.6g}")
    unit, scales = _unit([labels[i] for i in channels])

    def load(start: int, stop: int) -> np.ndarray:
        found = values(start * length, stop * length).reshape(-1, length, values.width)
        if times:
            require_equal(file, (np.diff(found[..., times[0]]) >= 0).all(axis=1), True, start, "length")
        if event is not None:
            require_equal(file, found[..., event], found[:, :1, event], start, "length")
        return found[..., channels].transpose(0, 2, 1) * scales[:, None]

    def numbers() -> np.ndarray:
        return in_chunks(lambda a, b: values(a * length, b * length)[::length, event], events, length * values.width)

    names = tuple(labels[i].split(" ")[0] for i in channels)
    are_distinct = len(names) > 1 and len(set(names)) == len(names)
    return Source(
        file,
        "text",
        events,
        len(channels),
        length,
        load,
        unit,
        period,
        names=names if are_distinct or re.fullmatch(r"(?i)ch?\d+", names[0]) else (),
        numbers=None if event is None else numbers,
        truncated=spare_rows > 0,
    )


def _by_rows(opening: Opening, values: Spooled, labels: list[str]) -> Source:
    """Read a wide table, in which a row is a record, perhaps after its event's and its channel's number."""
    file, kinds = opening.file, [" ".join(words(label)[:1]) for label in labels]
    if np.array_equal(values(0, 1)[0], np.arange(values.width)):  # a header of sample numbers
        values.drop_first_row()
    head = values(0, _JUDGED_RECORD_ROWS)
    # Leading columns may number the events and the channels.
    numbering = ("event", "evt", "channel", "ch")
    skipped = len(list(itertools.takewhile(lambda kind: kind in numbering, kinds)))
    # Without such labels, a first column that counts up over more than a few rows numbers the events.
    if not skipped and len(head) > 8 and (np.diff(head[:, 0]) == 1).all():
        skipped = 1
    column = next((i for i in range(skipped) if kinds[i] in ("channel", "ch")), None)
    if column is None:
        ids = np.zeros(1)
    else:
        channels = len(np.unique(head[:, column]))
        ids = head[:channels, column]

    def part(index: tuple[slice, ...]) -> np.ndarray:
        start, stop, _ = index[0].indices(values.rows)
        return values(start, stop)[:, skipped:][:, index[1]]

    array = Array((values.rows, values.width - skipped), np.dtype(float), part)
    axes = ["events", "samples"] if any(kinds[:skipped]) else axes_of(file, array, opening.options.axes)
    sizes = {"events": 1, "channels": 1} | dict(zip(axes, array.shape, strict=True))

    def load(start: int, stop: int) -> np.ndarray:
        if column is None:
            return events_of(array, axes, start, stop)
        found = values(start * len(ids), stop * len(ids)).reshape(stop - start, len(ids), -1)
        require_equal(file, found[..., column], ids, start, "set of channels")
        return found[..., skipped:]

    events, rest = divmod(sizes["events"], len(ids))
    return Source(file, "text", events, sizes["channels"] * len(ids), sizes["samples"], load, None, truncated=rest > 0)


def _wavedump(opening: Opening, lines: Iterator[Line]) -> Source:
    """Read WaveDump's ASCII, in which a record is some `name: value` lines and then one sample a line."""
    headers: list[tuple[int, int, int, int]] = []  # length, channel, event number, and samples before it
    fields, count = {}, 0

    def samples() -> Iterator[Line]:
        nonlocal count
        for number, line in lines:
            name, colon, value = line.partition(":")
            if colon:
                digits = re.findall(r"\d+", value)
                fields[name.strip().lower()] = int(digits[0]) if digits else 0
                continue
            if fields:
                headers.append(
                    (fields.get("record length", 0), fields.get("channel", 0), fields.get("event number", 0), count)
                )
                fields.clear()
            count += 1
            yield number, line

    file = opening.file
    one_column = Table(file, rows.Dialect(";"), [], [0], samples())
    values = Spooled(opening, one_column)
    lengths, channels, numbers, starts = np.array(headers or [(0, 0, 0, 0)]).T
    length = int(lengths[0])
    check_size(file, 1, length)
    require_equal(file, np.diff(starts), length, 0, "number of samples")
    require_equal(file, np.stack([lengths, channels], axis=1), [length, channels[0]], 0, "length or channel")
    events = min(values.rows // length, len(headers))

    def load(start: int, stop: int) -> np.ndarray:
        return values(start * length, stop * length).reshape(-1, 1, length)

    more: dict[str, Any] = {"names": (f"ch{channels[0]}",), "truncated": values.rows != events * length}
    return Source(file, "WaveDump text", events, 1, length, load, "counts", numbers=lambda: numbers[:events], **more)


def read(opening: Opening) -> Source | None:
    if not rows.is_text(opening.head):
        return None
    lines = rows.lines_of(opening.file, opening.head)
    top = list(itertools.islice(lines, _TOP_LINES))
    for skip, (_, line) in enumerate(top):
        if line.lower().startswith("record length:"):
            return _wavedump(opening, itertools.chain(top[skip:], lines))
    table = Table.find(opening.file, itertools.chain(top, lines))
    if table is None:
        return None
    labels = table.labels()
    if table.dialect.delimiter == "," and len(labels) == 2 and not any(labels):
        _refuse_decimal_commas(opening, top)
    values = Spooled(opening, table)
    has_time_column = is_time(labels[0]) and not is_time(labels[-1])
    is_wide = values.width >= MIN_SAMPLES and not has_time_column
    return _by_rows(opening, values, labels) if is_wide else _by_columns(opening, table, values, labels)


def _refuse_decimal_commas(opening: Opening, top: list[Line]) -> None:
    """Raise an InputError if lines such as 12,5 could be either two columns or one number."""
    pairs = [found for _, line in top if (found := re.fullmatch(r"(-?\d+),\d+", line))]
    if len(pairs) > len(top) / 2 and not (np.diff([int(pair[1]) for pair in pairs]) > 0).all():
        raise InputError(
            f"{pairs[0][0]!r} in {opening.file} may be two columns, or one number with a decimal comma.",
            "Add a header line that names the columns, or save it with decimal points.",
        )
