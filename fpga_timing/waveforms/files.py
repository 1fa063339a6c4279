"""Reading events from files."""

import os
import zipfile
from pathlib import Path

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.waveforms.events import PER_CHANNEL, Events


def read(path: str | os.PathLike[str], *, sample_period_ns: float | None = None) -> Events:
    """The events of an .npz with `waveforms` (events x channels x samples) and `sample_period_ns`."""
    if not Path(path).is_file():
        raise InputError(f"there is no data file {path}.", "Check the path.")
    try:
        with np.load(path, allow_pickle=False) as file:
            extras = {name: file[name] for name in PER_CHANNEL if name in file}
            return Events(file["waveforms"], sample_period_ns or float(file["sample_period_ns"]), **extras)
    except (KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {error}.", "Give an .npz with `waveforms` and `sample_period_ns`.") from None
