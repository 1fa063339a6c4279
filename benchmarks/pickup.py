"""The figure of a core that was trained on pickup is held here against the same core on records without it.

python benchmarks/pickup.py
"""

import dataclasses

import numpy as np
from common import RUNS, header, recorded, row, run_least

import fpga_timing

EMPTY_COUNTS = 22
"""A record of led-pickup that stays within this, five times its noise, holds no light."""


def without_pickup(events):
    """Take the mean of each channel's empty records off all its records."""
    waveforms = events.waveforms.astype(float)
    for records in waveforms.transpose(1, 0, 2):
        centred = records - np.median(records[:, :60])
        records -= centred[-centred.min(axis=1) < EMPTY_COUNTS].mean(axis=0)
    return dataclasses.replace(events, waveforms=np.rint(waveforms))


def ringing_pairs():
    """Each channel jitters by 500 ps, and the ringing, of 3.5 times the noise, keeps step with the true time."""
    events = fpga_timing.simulate(preset="white-noise", events=4000, jitter_ps=500)
    age_ns = np.arange(96) - events.true_time_ns[..., None] + 15
    ringing = 35 * (age_ns > 0) * np.exp(-np.abs(age_ns) / 30) * np.sin(2 * np.pi * age_ns / 7)
    return dataclasses.replace(events, waveforms=np.rint(events.waveforms + ringing))


header("led-pickup", "passed", "std, ps", "robust, ps", "without the pickup: std", "robust")
cleaned = without_pickup(fpga_timing.read(recorded("led-pickup")))
for seed in range(3):
    report, folder = run_least("led-pickup", seed), RUNS / f"led-pickup-{seed}"
    stated, test = report["resolution"]["fixed"], np.load(folder / "times.npz")
    clean = fpga_timing.resolution(fpga_timing.load(folder).predict(cleaned[test["event"]]))
    figures = (stated["std_ps"], stated["robust_ps"], clean.std_ps, clean.robust_ps)
    row(f"seed {seed}", report["passed"], *map(round, figures))

header("simulated ringing", "passed", "std, ps", "robust, ps", "slope for the pulse alone")
for label, guard in (("no guard", False), ("default", None)):
    result = fpga_timing.fit(ringing_pairs(), training={"pickup_guard": guard}, quiet=True)
    found, slope = result.with_phase["fixed"], result.report["pickup"]["fixed"]["pulse"]
    row(label, result.passed, round(found.std_ps), round(found.robust_ps), f"{slope:.2f}")
