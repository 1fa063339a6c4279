"""What every reader takes and gives."""

import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from fpga_timing.config import MAX_CHANNELS, MAX_RECORD_SAMPLES, Data
from fpga_timing.errors import DataWarning, FpgaTimingError, InputError

MAX_EVENT_SAMPLES = 1 << 25
CHUNK_SAMPLES = 1 << 22

Load = Callable[[int, int], np.ndarray]
"""Gives the events from one number up to another."""


@dataclass(frozen=True, eq=False)
class Source:
    """One file's events, which stay on disk until they are asked for."""

    file: Path
    format: str
    events: int
    channels: int
    samples: int
    load: Load
    """events x channels x samples."""
    unit: Literal["counts", "volts"] | None
    """None if the file does not say."""
    sample_period_ns: float | None = None
    volts_per_count: float | None = None
    names: tuple[str, ...] = ()
    """Of the channels, if the file has any."""
    numbers: Callable[[], np.ndarray] | None = None
    """Gives the events' numbers, if the file has any."""
    extras: dict[str, Load] = field(default_factory=dict)
    truncated: bool = False

    def __post_init__(self) -> None:
        check_size(self.file, self.channels, self.samples)
        if self.sample_period_ns is not None and not 0 < self.sample_period_ns < np.inf:
            raise InputError(f"{self.file} has a sample period of {self.sample_period_ns} ns.", "It must be positive.")
        if self.volts_per_count is not None and not 0 < self.volts_per_count < np.inf:
            raise InputError(f"{self.file} has {self.volts_per_count} volts per count.", "It must be positive.")
        if self.truncated and self.events:
            warn(f"{self.file} ends inside an event; its {self.events:,} whole events are used.")


class Spool:
    """A scratch file for numbers parsed from text, so that text of any size takes little memory."""

    @cached_property
    def _file(self) -> IO[bytes]:
        return tempfile.TemporaryFile()

    @property
    def end(self) -> int:
        return self._file.seek(0, os.SEEK_END) // 8

    def append(self, values: np.ndarray) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(values.astype(np.float64).tobytes())

    def read(self, start: int, count: int) -> np.ndarray:
        self._file.seek(8 * start)
        return np.frombuffer(self._file.read(8 * count))


@dataclass(frozen=True, eq=False)
class Opening:
    file: Path
    head: bytes
    size: int
    options: Data
    spool: Spool


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def check_size(file: Path, channels: int, samples: int) -> None:
    if (
        not (0 < channels <= MAX_CHANNELS and 1 < samples <= MAX_RECORD_SAMPLES)
        or channels * samples > MAX_EVENT_SAMPLES
    ):
        raise InputError(
            f"{file} claims events of {channels:,} channels x {samples:,} samples.",
            f"The limits are {MAX_CHANNELS:,} channels, 2 to {MAX_RECORD_SAMPLES:,} samples, and "
            f"{MAX_EVENT_SAMPLES:,} in all. Is it damaged, or does it need data.axes or data.record_samples?",
        )


@contextmanager
def damage_reported(file: Path) -> Iterator[None]:
    """Around another library's parser, which may raise anything on a damaged file."""
    try:
        yield
    except (FpgaTimingError, PermissionError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:150] or type(error).__name__
        raise InputError(f"{file} is damaged or cut short ({reason}).", "Copy or export it again.") from None


def records(file: Path, layout: np.dtype, offset: int, start: int, stop: int) -> np.ndarray:
    """Of a file that is a row of equal records. They are read, as a map of the file would fill memory."""
    found = np.fromfile(file, layout, stop - start, offset=offset + start * layout.itemsize)
    if len(found) < stop - start:
        raise InputError(f"{file} became shorter while it was read.", "Wait until it is complete.")
    return found


def in_chunks(load: Load, events: int, event_samples: int) -> np.ndarray:
    """Something small about every event, such as its number."""
    size = max(1, CHUNK_SAMPLES // event_samples)
    return np.concatenate([load(start, min(start + size, events)).copy() for start in range(0, events, size)])


def require_equal(file: Path, found: Any, expected: object, start: int, what: str) -> None:
    """That a header field, read for the events from `start` on, is the same in all."""
    if len(wrong := np.argwhere(found != expected)):
        raise InputError(
            f"{file} is damaged: event {start + wrong[0][0]} has another {what} than the first.",
            "Copy it again, or cut it before that event.",
        )


def natural(name: object) -> list[int | str]:
    """A sort key that puts run2 before run10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", str(name).lower()))]
