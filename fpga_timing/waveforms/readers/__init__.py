"""Each format has one reader, which returns None for a file that is not its own."""

from pathlib import Path

from fpga_timing.config import Data
from fpga_timing.errors import InputError
from fpga_timing.waveforms.readers import drs4, hdf5, lecroy, npy, root, rows, table, wavedump
from fpga_timing.waveforms.readers.source import Opening, Source, Spool

# Formats with a signature come first; the last two can only be told by how well they fit.
_READERS = (npy.read, hdf5.read, root.read, drs4.read, lecroy.read, table.read, wavedump.read)
_HEAD_BYTES = 1 << 14
"""A file's format is told from this many bytes at its start."""


def read_file(file: Path, options: Data, spool: Spool) -> Source | None:
    """Open `file` with the first reader that knows it. Return None if it is empty or in no known format."""
    with file.open("rb") as stream:
        opening = Opening(file, stream.read(_HEAD_BYTES), file.stat().st_size, options, spool)
    if not opening.head:
        return None
    for reader in _READERS:
        if source := reader(opening):
            if not source.events:
                raise InputError(f"{file} holds no whole event.", "It may have been cut short; copy it again.")
            return source
    return None


def unknown_format(file: Path) -> InputError:
    """Return the error that says why no reader took `file`."""
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        return InputError(f"{file} is empty.", "Copy or export it again.")
    if rows.is_text(head):
        return InputError(
            f"{file} is text in no known format: it has no rows of only numbers.", "Remove any column of words."
        )
    return InputError(
        f"{file} is damaged, or in no known format.",
        "For WaveDump files without headers, give data.record_samples. docs/formats.md lists the formats.",
    )
