"""Writing events and times, a chunk at a time, to the format that the file's name asks for."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from fpga_timing.atomic import replacing
from fpga_timing.errors import InputError

Chunks = Iterable[dict[str, np.ndarray]]
_HDF5 = (".h5", ".hdf5")
_CSV_START = "event,time_ns_0,"


def _mark(kind: str) -> str:
    return f"fpga-timing {kind}, format 1"


def _made_as(path: Path, kind: str) -> bool:
    if path.suffix.lower() in _HDF5:
        import h5py

        if not h5py.is_hdf5(path):
            return False
        with h5py.File(path) as file:
            return file.attrs.get("made_by") == _mark(kind)
    with path.open("rb") as stream:
        head = stream.read(len(_CSV_START))
        stream.seek(max(path.stat().st_size - 64, 0))
        return head == _CSV_START.encode() or stream.read().endswith(_mark(kind).encode())


def check_output(path: Path, kind: str) -> None:
    """`kind` is events or times. Only an earlier output of the same kind is replaced."""
    suffixes = (".npz", *_HDF5, *[".csv"] * (kind == "times"))
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{kind} cannot be written to {path}.", f"End its name in {', '.join(suffixes)}.")
    if path.exists() and (not path.is_file() or (path.stat().st_size and not _made_as(path, kind))):
        raise InputError(
            f"{path} exists, and is not an earlier file of {kind} from fpga-timing.", "Choose another name."
        )


def write(path: Path, kind: str, chunks: Chunks, constants: dict[str, float | None]) -> None:
    """Each chunk has the same arrays, of the same types, with events first."""
    check_output(path, kind)
    known = {name: value for name, value in constants.items() if value is not None}
    writer = _csv if path.suffix.lower() == ".csv" else _hdf5 if path.suffix.lower() in _HDF5 else _npz
    with replacing(path) as scratch:
        writer(scratch, _mark(kind), chunks, known)


def _npz(path: Path, mark: str, chunks: Chunks, constants: dict[str, float]) -> None:
    # An archive takes one array after another, so each first gathers in a file of its own.
    with ExitStack() as stack, zipfile.ZipFile(path, "w") as archive:
        gathered: dict[str, IO[bytes]] = {}
        headers: dict[str, dict[str, Any]] = {}
        events = 0
        for chunk in chunks:
            events += len(next(iter(chunk.values())))
            for name, array in chunk.items():
                if name not in gathered:
                    gathered[name] = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
                    headers[name] = np.lib.format.header_data_from_array_1_0(np.ascontiguousarray(array))
                gathered[name].write(array.astype(headers[name]["descr"], casting="safe").tobytes())
        for name, file in gathered.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(
                    member, headers[name] | {"shape": (events, *headers[name]["shape"][1:])}
                )
                file.seek(0)
                shutil.copyfileobj(file, member, 1 << 22)
        for name, value in constants.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.array(value))
        archive.comment = mark.encode()


def _hdf5(path: Path, mark: str, chunks: Chunks, constants: dict[str, float]) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file.attrs.update(constants | {"made_by": mark})
        for chunk in chunks:
            for name, array in chunk.items():
                if name not in file:
                    shape = array.shape[1:]
                    rows = max(1, (1 << 16) // int(np.prod(shape)))
                    file.create_dataset(name, (0, *shape), array.dtype, maxshape=(None, *shape), chunks=(rows, *shape))
                file[name].resize(len(file[name]) + len(array), axis=0)
                file[name][-len(array) :] = array


def _csv(path: Path, mark: str, chunks: Chunks, constants: dict[str, float]) -> None:
    with path.open("w") as file:
        done = 0
        for chunk in chunks:
            if not done:
                names = [f"{name}_{c}" for name, array in chunk.items() for c in range(array.shape[1])]
                file.write(",".join(["event", *names]) + "\n")
            for rows in zip(*(array.tolist() for array in chunk.values()), strict=True):
                file.write(",".join(map(str, [done, *(value for row in rows for value in row)])) + "\n")
                done += 1
