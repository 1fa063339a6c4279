"""Records that are kept beside a frozen network, so that firmware can be checked without the data."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fpga_timing.atomic import write_npz
from fpga_timing.errors import InputError

FILE_NAME = "stimuli.npz"


@dataclass(frozen=True, eq=False)
class Stimuli:
    counts: np.ndarray
    """events x channels x samples."""
    float_samples: np.ndarray
    """The float model's times for events x channels; NaN unless they are test events that hold a pulse."""
    float_resolution_ps: float

    def save(self, path: Path) -> None:
        write_npz(path, **vars(self))

    @classmethod
    def load(cls, path: Path) -> "Stimuli":
        try:
            with np.load(path) as file:
                return cls(file["counts"], file["float_samples"], float(file["float_resolution_ps"]))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is missing or damaged.", "Repeat `fpga-timing run`.") from None
