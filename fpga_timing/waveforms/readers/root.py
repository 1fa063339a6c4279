"""This module reads ROOT trees through uproot. An entry is an event, and each branch of arrays is a channel."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fpga_timing.config import each
from fpga_timing.errors import InputError
from fpga_timing.waveforms.readers.arrays import MIN_SAMPLES
from fpga_timing.waveforms.readers.source import Opening, Source, damage_reported
from fpga_timing.waveforms.readers.time_axis import is_time, period_ns


@lru_cache(maxsize=16)
def _tree(opening: Opening) -> Any:
    """Return the file's largest TTree, among those that have the branches asked for."""
    import uproot

    # A Path, unlike a string, is never taken for an address or for file:tree.
    content = uproot.open(
        Path(opening.file), array_cache=None, handler=uproot.MultithreadedFileSource, use_threads=False
    )
    trees = [content[name] for name, kind in content.classnames(cycle=False).items() if kind == "TTree"]
    if opening.options.key is not None:
        trees = [tree for tree in trees if set(each(opening.options.key, 1)) <= set(tree.keys())]
    if not trees:
        raise InputError(f"{opening.file} has no TTree with the branches asked for.", "Check data.key.")
    return max(trees, key=lambda tree: tree.num_entries)


def _first_entries(tree: Any) -> dict[str, np.ndarray]:
    """Return the first entry of each branch that holds arrays of numbers long enough to be records."""
    arrays = {}
    for branch in tree.values():
        is_array = not branch.branches and re.search(r"vector<|\[", branch.typename)
        if is_array and not re.search("string|<.*<", branch.typename):
            first = np.asarray(branch.array(entry_stop=1, library="np")[0])
            if first.dtype.kind in "iuf" and first.ndim in (1, 2) and first.shape[-1] >= MIN_SAMPLES:
                arrays[branch.name] = first
    return arrays


def read(opening: Opening) -> Source | None:
    if not opening.head.startswith(b"root\0"):
        return None
    file = opening.file
    with damage_reported(file):
        events, arrays = _tree(opening).num_entries, _first_entries(_tree(opening))
    times = [name for name in arrays if is_time(name)]
    if opening.options.key is None:
        names = [name for name in arrays if name not in times]
    else:
        names = each(opening.options.key, 1)
    if not names or not set(names) <= set(arrays) or len({arrays[name].shape for name in names}) > 1:
        listing = ", ".join(f"{name} {array.shape}" for name, array in arrays.items()) or "none"
        raise InputError(
            f"the waveforms were not found in {file}; its arrays are {listing}.", "Name them with data.key."
        )
    shape = arrays[names[0]].shape

    def load(start: int, stop: int) -> np.ndarray:
        with damage_reported(file):
            columns = [_tree(opening)[name].array(entry_start=start, entry_stop=stop, library="np") for name in names]
        for name, column in zip(names, columns, strict=True):
            for event, record in enumerate(column, start):
                if np.shape(record) != shape:
                    raise InputError(
                        f"{name} in {file} has {np.size(record)} samples in entry {event}, not {shape[-1]}.",
                        "Give records of one length.",
                    )
        return np.concatenate([np.stack(column).reshape(stop - start, -1, shape[-1]) for column in columns], axis=1)

    period = None
    if times:
        first_times = arrays[times[0]]
        period = period_ns(file, first_times.reshape(-1, first_times.shape[-1])[0], times[0])
    return Source(
        file,
        "ROOT",
        events,
        len(names) * arrays[names[0]].size // shape[-1],
        shape[-1],
        load,
        unit=None,
        sample_period_ns=period,
        names=tuple(names) if len(shape) == 1 else (),
    )
