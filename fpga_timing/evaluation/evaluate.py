"""Every method is measured on the same test events. Nothing is chosen here."""

from dataclasses import dataclass

import numpy as np

from fpga_timing.dataset.prepare import Dataset
from fpga_timing.evaluation.baselines import amplitudes, probe
from fpga_timing.timing.drift import TwoGaussians, two_gaussians
from fpga_timing.timing.linearity import Linearity, Timer
from fpga_timing.timing.resolution import Ratio, Resolution, ratio, resolution
from fpga_timing.timing.tracks import Tracks, r_values, track_summary, triples
from fpga_timing.timing.truth import Truth, against_truth
from fpga_timing.waveforms.simulate import cramer_rao_ps

_RIVALS = ("float", "cfd", "led")
_COMPARED = ("fixed", "cfd", "led")


@dataclass(frozen=True)
class Evaluation:
    """Each dictionary has an entry for each method. One that does not apply to the data is None."""

    resolution: dict[str, Resolution]
    fixed_over: dict[str, Ratio]
    linearity: dict[str, Linearity]
    clock_locked: bool
    truth: dict[str, Truth] | None = None
    cramer_rao_ps: float | None = None
    tracks: dict[str, Tracks] | None = None
    drift: dict[str, TwoGaussians] | None = None


def evaluate(data: Dataset, timers: dict[str, Timer]) -> tuple[Evaluation, dict[str, np.ndarray]]:
    """Return the figures, and the arrays behind them, each with one row for each test event."""
    events, constraint = data.test.events, data.test.constraint
    times_ns = {name: timer(events.waveforms) * events.sample_period_ns for name, timer in timers.items()}
    pulls_ns = {name: constraint.pulls(times) for name, times in times_ns.items()}
    heights, check = amplitudes(data, data.test), probe(data, data.test)
    arrays = {f"{name}_ns": times for name, times in times_ns.items()}
    arrays |= {f"{name}_pulls_ns": pulls for name, pulls in pulls_ns.items()}
    arrays |= {"fired": constraint.fired, "amplitude_counts": heights}

    truth = tracks = drift = None
    if (true_ns := events.true_time_ns) is not None:
        truth = {name: against_truth(times, true_ns, heights, constraint.fired) for name, times in times_ns.items()}
    if constraint.basis[..., 1].any():
        arrays |= {f"{name}_r": r_values(times_ns[name], constraint) for name in _COMPARED}
        arrays |= {f"{name}_triples_ns": triples(times_ns[name], constraint) for name in _COMPARED}
        tracks = {name: track_summary(times_ns[name], constraint, arrays["fixed_r"]) for name in _COMPARED}
    elif constraint.fired.shape[1] == 2:
        drift = {name: two_gaussians(1e3 * np.diff(times_ns[name])[:, 0]) for name in _COMPARED}
    figures = Evaluation(
        resolution={name: resolution(pulls) for name, pulls in pulls_ns.items()},
        fixed_over={name: ratio(pulls_ns["fixed"], pulls_ns[name]) for name in _RIVALS},
        linearity={name: check(timer) for name, timer in timers.items()},
        clock_locked=check.locked,
        truth=truth,
        cramer_rao_ps=cramer_rao_ps(data.config.simulation) if data.config.data.path is None else None,
        tracks=tracks,
        drift=drift,
    )
    return figures, arrays
