"""One reader for each format. Each gives None for a file that is not its own."""

from pathlib import Path

from fpga_timing.config import Data
from fpga_timing.errors import InputError
from fpga_timing.waveforms.readers import drs4, hdf5, lecroy, npy, root, rows, table, wavedump
from fpga_timing.waveforms.readers.source import Opening, Source, Spool

# Formats with a signature come first; the last two can only be told by how well they fit.
_READERS = (npy.read, hdf5.read, root.read, drs4.read, lecroy.read, table.read, wavedump.read)


def read_file(file: Path, options: Data, spool: Spool) -> Source | None:
    with file.open("rb") as stream:
        opening = Opening(file, stream.read(1 << 14), file.stat().st_size, options, spool)
    if not opening.head:
        return None
    for reader in _READERS:
        if source := reader(opening):
            if not source.events:
                raise InputError(f"{file} holds no whole event.", "It may have been cut short; copy it again.")
            return source
    return None


def unknown_format(file: Path) -> InputError:
    with file.open("rb") as stream:
        head = stream.read(1 << 14)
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
