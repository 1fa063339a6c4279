"""One trial, as a worker runs it. It reads the data itself, and hands back all that it made."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from fpga_timing.atomic import value_hash
from fpga_timing.config import Config
from fpga_timing.errors import CheckFailed, InputError
from fpga_timing.hls import budget
from fpga_timing.pipeline import preflight
from fpga_timing.pipeline.baselines import probe
from fpga_timing.pipeline.dataset import Dataset, Loaded, load_events, prepare
from fpga_timing.timing.resolution import score, spreads

_MARGIN = 0.8
"""The test events will differ a little from the validation events."""
_HOPELESS = 1.05
"""Quantization, and the training that goes with it, seldom gain more than this."""


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, Any] = field(default_factory=dict)
    stopped: str | None = None
    """Why the trial was hopeless, if it was."""
    float_weights: list[np.ndarray] | None = None
    """If they were trained here."""


def float_key(config: Config) -> str:
    """Trials with the same key have the same float model."""
    return value_hash(config.model_dump(include={"model", "window", "training"}))[:16]


def validation_ps(data: Dataset, times_samples: np.ndarray) -> float:
    return 1e3 * data.sample_period_ns * score(data.validation.constraint.pulls(times_samples))


@lru_cache(maxsize=1)
def _events(config_json: str) -> Loaded:
    return load_events(Config.model_validate_json(config_json))


def run_trial(
    config: Config, sha256: str, weights: list[np.ndarray] | None, rivals: list[tuple[int, float]]
) -> Outcome:
    """`rivals` are the multiplications and resolutions of finished trials; `weights` a float model to reuse."""
    from fpga_timing.pipeline import learn

    data = prepare(config, *_events(config.model_dump_json(include={"seed", "data", "simulation"}))[:2])
    if data.sha256 != sha256:
        raise InputError("a worker finds other data than the sweep began with.", "Give all workers the same files.")
    preflight.check(data)
    trained = learn.train(data, watch=lambda history: None)[0] if weights is None else learn.restored(data, weights)
    fresh, records = trained.model.get_weights() if weights is None else None, data.validation.events.waveforms
    figures = {"float_ps": validation_ps(data, trained.times(records)), "reused_float": weights is not None}
    least = preflight.sizes(config.model, data.front_end.length).multiplications * (1 - config.quantization.sparsity)
    if any(size <= least and _HOPELESS * ps < figures["float_ps"] for size, ps in rivals):
        return Outcome(figures, "a smaller core is clearly better than its float model", fresh)
    try:
        learn.require_linear(trained.calibration)
        core, _ = learn.freeze(data, *learn.train_quantized(data, trained.model, watch=lambda history: None)[:2])
    except CheckFailed as failure:
        return Outcome(figures, str(failure).splitlines()[0], fresh)
    if fault := probe(data, data.validation)(core.times_samples).fault:
        return Outcome(figures, f"the network {fault}", fresh)
    floats = trained.times(records)
    apart = spreads(np.where(data.validation.constraint.fired, core.times_samples(records) - floats, np.nan))[0]
    allowed_ps = (
        config.checks.float_tolerance_ps
        or 1e3 * data.sample_period_ns * spreads(data.validation.constraint.pulls(floats))[0]
    )
    if 1e3 * data.sample_period_ns * apart > _MARGIN * allowed_ps:
        return Outcome(figures, "it is too far from its float model to pass csim", fresh)
    fitted = budget.fit(core, config.hls)
    summary = fitted.summary()
    figures |= {key: summary[key] for key in ("lut", "ff", "dsp", "bram_18k", "latency_ns")}
    figures |= {
        "resolution_ps": validation_ps(data, core.times_samples(records)),
        "multiplications": core.multiplications,
        "size": fitted.size,
        "within_budget": not (summary["overruns"] or summary["tool_faults"]),
    }
    return Outcome(figures, None, fresh)
