"""This module reads HDF5 through h5py. `sample_period_ns` and `volts_per_count` may be attributes or arrays."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fpga_timing.waveforms.readers.arrays import Array, source_of
from fpga_timing.waveforms.readers.source import Opening, Source, damage_reported

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SIGNATURE_PLACES = (0, 512, 1024, 2048)
"""A user block may come first, so the signature is sought at each of these bytes."""
_MAX_COMPRESSION = 2000
"""A dataset that claims more values than this for each stored byte is taken to be damaged."""
_SLACK_BYTES = 1000
"""This is added to the stored bytes, so that a small dataset always passes."""


def _part(file: Path, name: str, index: tuple[slice, ...]) -> np.ndarray:
    import h5py

    with damage_reported(file), h5py.File(file) as content:
        dataset = content[name]
        if math.prod(dataset.shape) > _MAX_COMPRESSION * (dataset.id.get_storage_size() + _SLACK_BYTES):
            raise ValueError(f"{name} claims the shape {dataset.shape}, but holds next to no data")
        return np.asarray(dataset[index])


def read(opening: Opening) -> Source | None:
    if not any(opening.head.startswith(_SIGNATURE, start) for start in _SIGNATURE_PLACES):
        return None
    import h5py

    arrays = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            arrays[name] = Array(item.shape, item.dtype, partial(_part, opening.file, name))
        for key in {"sample_period_ns", "volts_per_count"} & set(item.attrs):
            value = np.asarray(item.attrs[key])
            arrays[key] = Array(value.shape, value.dtype, value.__getitem__)

    with damage_reported(opening.file), h5py.File(opening.file) as content:
        note("", content)
        content.visititems(note)
    source = source_of(opening, "HDF5", arrays)
    source.load(0, 1)  # which refuses a size that the file cannot hold
    return source
