"""The `PILE_UP` flag is tried here on Poisson streams, and on pulses that are alone in their records.

python benchmarks/pile_up.py
"""

import sys

import numpy as np
from common import ROOT, RUNS, header, least_config, row, run_least

import fpga_timing
from fpga_timing import Flag
from fpga_timing.config_file import read_config
from fpga_timing.dataset.load import load_events

sys.path.append(str(ROOT / "tests/support"))
from streams import poisson  # noqa: E402

PULSES = 30_000
SIGMAS = 8


def on_streams():
    report = run_least("white-noise", 0)
    far_ns = SIGMAS * report["resolution"]["fixed"]["std_ps"] / 1e3
    dead_ns, setup = report["network"]["dead_time"]["median_ns"], read_config(least_config("white-noise")).simulation
    header("core", "occupancy", "% of pulses lost", "% of hits flagged", f"% of the others over {SIGMAS} σ off")
    folders = [
        RUNS / "white-noise-0",
        ROOT / "hls_projects/compact-normalized",
        ROOT / "hls_projects/compact-reference",
    ]
    for folder in folders:
        for occupancy in (0.1, 0.25):
            errors, flags = poisson(fpga_timing.load(folder), setup, dead_ns / occupancy, PULSES)
            flagged = flags & Flag.PILE_UP > 0
            shares = (1 - len(errors) / PULSES, flagged.mean(), np.mean(np.abs(errors[~flagged]) > far_ns))
            row(folder.name, f"{occupancy:.0%}", *(f"{100 * share:.2f}" for share in shares))


def lone_share(name, seed):
    """A test pulse counts as lone if its record crosses the threshold once."""
    run_least(name, seed)
    core, test = fpga_timing.load(RUNS / f"{name}-{seed}"), np.load(RUNS / f"{name}-{seed}/split.npz")["test"]
    counts = load_events(read_config(least_config(name))).events.waveforms[test]
    flags = core.hits(counts).flags
    lone = (core.front_end.trace(counts).crossings.sum(axis=-1) == 1) & (flags & Flag.EMPTY == 0)
    return np.mean(flags[lone] & Flag.PILE_UP > 0)


on_streams()
header("% of lone pulses flagged", "seed 0", "seed 1", "seed 2")
for data_set in ("white-noise", "quickstart", "drs4-bar", "cosmo-sipm", "lgad-testbeam"):
    row(data_set, *(f"{100 * lone_share(data_set, seed):.2f}" for seed in range(3)))
