"""Every method on the same test events. Nothing is chosen here."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from fpga_timing.pipeline.baselines import amplitudes, probe
from fpga_timing.pipeline.dataset import Dataset
from fpga_timing.timing import tracks
from fpga_timing.timing.drift import two_gaussians
from fpga_timing.timing.resolution import ratio, resolution
from fpga_timing.timing.truth import against_truth
from fpga_timing.waveforms.simulate import cramer_rao_ps

Method = Callable[[np.ndarray], np.ndarray]
"""From records to times in samples, events x channels."""
_COMPARED = ("fixed", "cfd", "led")


def evaluate(data: Dataset, methods: dict[str, Method]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The report's sections, and the arrays behind them."""
    events, constraint = data.test.events, data.test.constraint
    times_ns = {name: method(events.waveforms) * events.sample_period_ns for name, method in methods.items()}
    pulls_ns = {name: constraint.pulls(times) for name, times in times_ns.items()}
    heights, check = amplitudes(data, data.test), probe(data, data.test)
    linearity = {name: check(method) for name, method in methods.items()}
    sections: dict[str, Any] = {
        "resolution": {name: asdict(resolution(pulls)) for name, pulls in pulls_ns.items()},
        "fixed_over": {name: ratio(pulls_ns["fixed"], pulls_ns[name]) for name in ("float", "cfd", "led")},
        "linearity": {name: asdict(found) | {"fault": found.fault} for name, found in linearity.items()},
        "clock_locked": check.locked,
    }
    arrays = {f"{name}_ns": times for name, times in times_ns.items()}
    arrays |= {f"{name}_pulls_ns": pulls for name, pulls in pulls_ns.items()}
    arrays |= {"fired": constraint.fired, "amplitude_counts": heights}
    if events.true_time_ns is not None:
        sections["truth"] = {
            name: against_truth(times, events.true_time_ns, heights, constraint.fired)
            for name, times in times_ns.items()
        }
    if data.config.data.path is None:
        sections["cramer_rao_ps"] = cramer_rao_ps(data.config.simulation)
    if constraint.basis[..., 1].any():
        arrays |= {f"{name}_r": tracks.r_values(times_ns[name], constraint) for name in _COMPARED}
        arrays |= {f"{name}_triples_ns": tracks.triples(times_ns[name], constraint) for name in _COMPARED}
        sections["tracks"] = {
            name: tracks.track_summary(times_ns[name], constraint, arrays["fixed_r"]) for name in _COMPARED
        }
    elif constraint.fired.shape[1] == 2:
        sections["drift"] = {name: asdict(two_gaussians(1e3 * np.diff(times_ns[name])[:, 0])) for name in _COMPARED}
    return sections, arrays
