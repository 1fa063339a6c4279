"""The figure of a core that was trained on pickup is held here against the same core on records without it.

python benchmarks/pickup.py
"""

import dataclasses
import sys

import numpy as np
from common import ROOT, RUNS, header, recorded, row, run_least

import fpga_timing

sys.path.append(str(ROOT / "tests/support"))
from disturbances import pairs, with_ringing  # noqa: E402

EMPTY_COUNTS = 22
"""A record of led-pickup that stays within this, five times its noise, holds no light."""


def without_pickup(events):
    """Take the mean of each channel's empty records off all its records."""
    waveforms = events.waveforms.astype(float)
    for records in waveforms.transpose(1, 0, 2):
        centred = records - np.median(records[:, :60])
        records -= centred[-centred.min(axis=1) < EMPTY_COUNTS].mean(axis=0)
    return dataclasses.replace(events, waveforms=np.rint(waveforms))


header("led-pickup", "passed", "std, ps", "robust, ps", "without the pickup: std", "robust")
cleaned = without_pickup(fpga_timing.read(recorded("led-pickup")))
for seed in range(3):
    report, folder = run_least("led-pickup", seed), RUNS / f"led-pickup-{seed}"
    stated, test = report["resolution"]["fixed"], np.load(folder / "times.npz")
    clean = fpga_timing.resolution(fpga_timing.load(folder).predict(cleaned[test["event"]]))
    figures = (stated["std_ps"], stated["robust_ps"], clean.std_ps, clean.robust_ps)
    row(f"seed {seed}", report["passed"], *map(round, figures))

header("simulated ringing", "passed", "std, ps", "robust, ps", "slope for the pulse alone")
ringing = with_ringing(pairs(events=4000, jitter_ps=500))
for label, guard in (("no guard", False), ("default", None)):
    result = fpga_timing.fit(ringing, training={"pickup_guard": guard}, quiet=True)
    found, slope = result.total["fixed"], result.report["pickup"]["fixed"]["pulse"]
    row(label, result.passed, round(found.std_ps), round(found.robust_ps), f"{slope:.2f}")
