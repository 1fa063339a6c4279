"""Several sizes of network are trained here, and the smallest that is as good as any on validation events is kept."""

from pathlib import Path

import numpy as np

from fpga_timing.config import USUAL_DENSE
from fpga_timing.console import console
from fpga_timing.dataset.prepare import Dataset
from fpga_timing.training import learn
from fpga_timing.training.learn import Calibrated, Watch
from fpga_timing.training.records import Candidate, History, Sizing

Rung = tuple[tuple[int, ...], bool]
LADDER: tuple[Rung, ...] = (((8,), True), ((8,), False), ((16, 8), False), ((24, 12), False))
"""Each rung has these hidden layers, and its window is trimmed or not."""
MAX_MULTIPLICATIONS = 1500
TOLERANCE = 0.01
"""A larger network has to be better by more than this share."""


def train(
    data: Dataset, checkpoint: Path | None = None, watch: Watch | None = None
) -> tuple[Calibrated, History, Sizing | None]:
    """Train the float model. Its `data` has the size that was chosen, if the config leaves that open."""
    if data.config.model.dense is not None:
        return *learn.train(data, checkpoint, watch), None
    trained: dict[Rung, tuple[Calibrated, History]] = {}
    for index, (rung, sized) in enumerate(_ladder(data)):
        if not watch:
            console.print(f"  trying {sized.multiplications:,} multiplications")
        own_checkpoint = checkpoint and checkpoint.with_suffix("").with_suffix(f".{index}.checkpoint.npz")
        trained[rung] = learn.train(sized, own_checkpoint, watch)

    losses = {rung: _validation_losses_ps2(model) for rung, (model, _) in trained.items()}
    usual = losses.get((tuple(USUAL_DENSE), False), [*losses.values()][-1])
    candidates = [
        Candidate(*rung, model.data.multiplications, *_figure_ps(losses[rung], usual), model.calibration.fault)
        for rung, (model, _) in trained.items()
    ]
    chosen = choose(candidates)
    return *[*trained.values()][chosen], Sizing(candidates, chosen)


def _ladder(data: Dataset) -> list[tuple[Rung, Dataset]]:
    """Return the rungs that differ and are small enough for these data, or else the smallest."""
    rungs = []
    for dense, trim in LADDER:
        sized = data.sized(dense, trim and bool(data.config.window.trim))
        if not trim or sized.front_end.length < data.front_end.length:
            rungs.append(((dense, trim), sized))
    return [(rung, sized) for rung, sized in rungs if sized.multiplications <= MAX_MULTIPLICATIONS] or rungs[:1]


def _validation_losses_ps2(model: Calibrated) -> np.ndarray:
    """Return each event's mean square error, with that of the phase, softened as in the loss.

    A median would choose by chance.
    """
    data = model.data
    assert data.recipe.knee_samples
    squares = np.square(data.bench(data.validation).measure(model.times).values)
    softened = 2 * squares / (np.sqrt(1 + squares / data.recipe.knee_samples**2) + 1)
    return (1e3 * data.sample_period_ns) ** 2 * np.nanmean(softened, axis=1)


def _figure_ps(losses: np.ndarray, usual: np.ndarray) -> tuple[float, float]:
    rms = float(np.sqrt(losses.mean()))
    error_of_mean = float(np.std(losses - usual) / np.sqrt(len(losses)))
    return rms, error_of_mean / (2 * max(rms, 1e-9))


def choose(candidates: list[Candidate]) -> int:
    """Return the index of the first valid candidate that is within TOLERANCE of the best. Failing that, of the last.

    Each counts with its error added. So where there are too few events to tell, the usual size is kept.
    """
    valid = {index: own.validation_ps + own.error_ps for index, own in enumerate(candidates) if not own.fault}
    good = (index for index, ps in valid.items() if ps <= (1 + TOLERANCE) * min(valid.values()))
    return next(good, len(candidates) - 1)
