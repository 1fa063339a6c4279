"""The binary files of PSI's DRS4 evaluation board, in their three layouts."""

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.waveforms.readers.source import Opening, Source, in_chunks, records, require_equal

CELLS = 1024
_EVENT_HEADER = [("tag", "S4"), ("number", "<u4"), ("date_and_range", "V16")]


def _damaged(opening: Opening, what: str) -> InputError:
    return InputError(f"{opening.file} is damaged or cut short: {what}.", "Copy it again.")


def _calibration(opening: Opening, head: bytes) -> tuple[list[tuple[bytes, list[bytes]]], np.ndarray, int]:
    """Each board's tag with its channels' tags; the cell widths in ns; and where the events start."""
    at, boards, widths = head.index(b"TIME") + 4, [], []
    while head[at : at + 2] == b"B#":
        boards.append((head[at : at + 4], channels := list[bytes]()))
        at += 4
        while head[at : at + 3] == b"C00" and len(head) >= at + 4 + 4 * CELLS:
            channels.append(head[at : at + 4])
            widths.append(np.frombuffer(head, "<f4", CELLS, at + 4))
            at += 4 + 4 * CELLS
    if not boards or not all(channels for _, channels in boards) or head[at : at + 4] != b"EHDR":
        raise _damaged(opening, "no event follows its time calibration")
    with np.errstate(invalid="ignore"):
        cells = np.array(widths, float)
    if not (np.isfinite(cells).all() and cells.min() >= 0 and cells.max() < 5 * np.median(cells)):
        raise _damaged(opening, "its cell widths are impossible")
    return boards, cells, at


def on_even_grid(codes: np.ndarray, widths: np.ndarray, first_cells: np.ndarray, period_ns: float) -> np.ndarray:
    """One board's events x channels x cells, resampled. The channels agree in time at cell 0."""
    grid, even = period_ns * np.arange(CELLS), np.empty(codes.shape, np.float32)
    for event, first in enumerate(first_cells.tolist()):
        rolled = np.roll(widths, -first, axis=1)
        times = np.cumsum(rolled, axis=1) - rolled
        times += times[0, -first] - times[:, [-first]]
        for channel, own in enumerate(times):
            even[event, channel] = np.interp(grid, own, codes[event, channel])
    return even


def read(opening: Opening) -> Source | None:
    if not opening.head.startswith((b"TIMEB#", b"DRS2TIME")):
        return None
    file = opening.file
    with file.open("rb") as stream:
        head = stream.read(1 << 20)
    boards, widths, offset = _calibration(opening, head)
    # Some versions put a scaler after each channel's tag. Only the place of the next tag tells.
    after = offset + 24 + 8 + 4 + 2 * CELLS
    following = boards[0][1][1] if len(boards[0][1]) > 1 else boards[1][0] if len(boards) > 1 else b"EHDR"
    has_scaler = not following.startswith(head[after : after + 4])
    channel = [("tag", "S4"), *[("scaler", "<u4")] * has_scaler, ("codes", "<u2", CELLS)]
    fields = [
        (
            f"board{index}",
            [("tag", "V4"), ("cell_tag", "S2"), ("first_cell", "<u2"), ("channels", channel, (len(tags),))],
        )
        for index, (_, tags) in enumerate(boards)
    ]
    layout, period_ns = np.dtype([*_EVENT_HEADER, *fields]), float(f"{widths.mean():.6g}")
    events, rest = divmod(opening.size - offset, layout.itemsize)

    def load(start: int, stop: int) -> np.ndarray:
        found, done = records(file, layout, offset, start, stop), 0
        require_equal(file, found["tag"], b"EHDR", start, "header")
        counts = np.empty((stop - start, len(widths), CELLS), np.int16)
        for index, (_, tags) in enumerate(boards):
            board, own = found[f"board{index}"], slice(done, done + len(tags))
            require_equal(file, board["channels"]["tag"], np.array(tags), start, "set of channels")
            require_equal(file, board["first_cell"] < CELLS, True, start, "kind of trigger cell")
            codes = board["channels"]["codes"]
            if opening.options.cell_widths and np.ptp(widths[own]) > 1e-4 * period_ns:
                codes = np.rint(on_even_grid(codes, widths[own], board["first_cell"], period_ns))
            counts[:, own], done = codes.astype(np.int32) - 32768, own.stop
        return counts

    names = [
        (f"B{int.from_bytes(board[2:], 'little')}." if len(boards) > 1 else "") + f"C{chr(tag[3])}"
        for board, tags in boards
        for tag in tags
    ]
    return Source(
        file,
        "DRS4",
        events,
        len(widths),
        CELLS,
        load,
        unit="counts",
        sample_period_ns=period_ns,
        volts_per_count=1 / 65536,
        names=tuple(names),
        numbers=lambda: in_chunks(lambda a, b: records(file, layout, offset, a, b)["number"], events, layout.itemsize),
        truncated=rest > 0,
    )
