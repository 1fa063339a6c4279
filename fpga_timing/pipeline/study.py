"""The paper's scan over the bandwidth of the analog channel, for both the CFD and the network."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from fpga_timing.config import Config
from fpga_timing.errors import InputError
from fpga_timing.pipeline.baselines import Baselines
from fpga_timing.pipeline.dataset import prepare
from fpga_timing.pipeline.evaluate import Method
from fpga_timing.timing.cfd import low_pass
from fpga_timing.timing.resolution import resolution
from fpga_timing.waveforms.events import MAX_COUNTS, Events

_FINER = 16
"""The filtered records keep four more bits, or rounding them again would add noise of its own."""


def check_frequencies(config: Config, sample_period_ns: float) -> None:
    nyquist_ghz = 0.5 / sample_period_ns
    if any(ghz >= nyquist_ghz for ghz in config.study.low_pass_ghz):
        raise InputError(
            f"study.low_pass_ghz goes up to {max(config.study.low_pass_ghz):g}.",
            f"Stay below half the sampling rate, {nyquist_ghz:g} GHz.",
        )


def low_pass_scan(config: Config, events: Events, source: str) -> list[dict[str, Any]]:
    """For each critical frequency, a float network trained on the filtered data, and the CFDs."""
    from fpga_timing.pipeline import learn

    config = config.but(adc=type(config.adc)(polarity=config.adc.polarity))  # counts change their scale
    scale = min(_FINER, MAX_COUNTS // (2 * int(np.abs(events.waveforms.astype(np.int32)).max())) or 1)
    rows = []
    for ghz in config.study.low_pass_ghz:
        first = events.waveforms[..., :8].mean(axis=-1, keepdims=True, dtype=np.float32)  # start it settled
        filtered = first + low_pass(events.waveforms - first, ghz * events.sample_period_ns)
        data = prepare(config, replace(events, waveforms=np.rint(scale * filtered).astype(np.int32)), source)
        network, baselines = learn.train(data)[0], Baselines(data)
        methods: dict[str, Method] = {
            "float": network.times,
            "cfd": partial(baselines.times, baselines.tuned()["cfd"][0]),
            "cfd_50": partial(baselines.times, baselines.plain_cfd),
        }
        row: dict[str, Any] = {"critical_ghz": ghz, "fault": network.calibration.fault}
        for name, method in methods.items():
            times_ns = method(data.test.events.waveforms) * events.sample_period_ns
            row[name] = asdict(resolution(data.test.constraint.pulls(times_ns)))
        rows.append(row)
    return rows
