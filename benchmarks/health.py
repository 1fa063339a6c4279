"""`check` is tried here on recorded data: as they are, which must pass, and with changes that must fail.

python benchmarks/health.py [DATA SET ...]
"""

import math
import subprocess
import sys
import tempfile

import numpy as np
from common import COMMAND, RECORDED, RUNS, header, recorded, row, run_least

GAIN = 0.75
LATE_RESOLUTIONS = 2


def changed(waveforms, late_samples):
    baselines = np.median(waveforms[:, :, :8], axis=(0, 2))[:, None]
    late, silent = waveforms.copy(), waveforms.copy()
    late[:, 0, late_samples:] = waveforms[:, 0, :-late_samples]
    silent[-len(silent) // 4 :, 0] = baselines[0]
    weak = (baselines + GAIN * (waveforms - baselines)).astype(waveforms.dtype)
    return {"as they are": waveforms, "less gain": weak, "a channel is late": late, "a channel falls silent": silent}


def holds(folder, arrays):
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        np.savez(file.name, **arrays)
        done = subprocess.run([*COMMAND, "check", folder, file.name], capture_output=True, text=True)
    if done.returncode > 1 or "Traceback" in done.stderr:  # a crash exits with 1 too
        sys.exit(done.stderr)
    return done.returncode == 0


def verdicts(name, seed):
    report, arrays = run_least(name, seed), dict(np.load(recorded(name)))
    resolution_samples = report["resolution"]["fixed"]["robust_ps"] / 1e3 / report["data"]["sample_period_ns"]
    changes = changed(arrays["waveforms"], math.ceil(LATE_RESOLUTIONS * resolution_samples))
    return {label: holds(RUNS / f"{name}-{seed}", arrays | {"waveforms": own}) for label, own in changes.items()}


for number, data_set in enumerate(sys.argv[1:] or RECORDED):
    seeds = [verdicts(data_set, seed) for seed in range(3)]
    if not number:
        header("runs that fail, of three", *seeds[0])
    row(data_set, *(sum(not own[label] for own in seeds) for label in seeds[0]))
