"""`check` is tried here on recorded data: as they are, which must pass, and with changes that must fail.

python benchmarks/health.py [DATA SET ...]
"""

import dataclasses
import math
import sys

import numpy as np
from common import RECORDED, RUNS, header, least_config, recorded, row, run, run_least

import fpga_timing

CUTS = ["cuts.clipped=true", "cuts.pile_up=true", "cuts.outliers=true"]
GAIN = 0.75
LATE_RESOLUTIONS = 2


def changed(waveforms, late_samples):
    baselines = np.median(waveforms[:, :, :8], axis=(0, 2))[:, None]
    late, silent = waveforms.copy(), waveforms.copy()
    late[:, 0, late_samples:] = waveforms[:, 0, :-late_samples]
    silent[-len(silent) // 4 :, 0] = baselines[0]
    weak = (baselines + GAIN * (waveforms - baselines)).astype(waveforms.dtype)
    return {"as they are": waveforms, "less gain": weak, "a channel is late": late, "a channel falls silent": silent}


def holds(name, events):
    try:
        return fpga_timing.check(RUNS / name, events).passed
    except fpga_timing.CheckFailed:  # hardly any event is left
        return False


def verdicts(name, seed, events):
    resolution_ns = run_least(name, seed)["resolution"]["fixed"]["robust_ps"] / 1e3
    changes = changed(events.waveforms, math.ceil(LATE_RESOLUTIONS * resolution_ns / events.sample_period_ns))
    return {
        label: holds(f"{name}-{seed}", dataclasses.replace(events, waveforms=waveforms))
        for label, waveforms in changes.items()
    }


for number, data_set in enumerate(sys.argv[1:] or RECORDED):
    events = fpga_timing.read(recorded(data_set))
    seeds = [verdicts(data_set, seed, events) for seed in range(3)]
    run(least_config(data_set), f"{data_set}-cuts", "data.folds=1", *CUTS)
    if not number:
        header("runs that fail, of three", *seeds[0], "a run with every cut, on its own data")
    failures = (sum(not found[label] for found in seeds) for label in seeds[0])
    row(data_set, *failures, "holds" if holds(f"{data_set}-cuts", events) else "fails")
