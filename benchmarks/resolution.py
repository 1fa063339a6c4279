"""The fixed-point core against the tuned CFD and the Cramér-Rao bound: least configs, three seeds.

python benchmarks/resolution.py [DATA SET ...]
"""

import sys

import numpy as np
from common import RUNS, header, least_config, recorded, row, run

BAR_NS_PER_CM = 0.136


def bar_scale(folder):
    """The slope of the median t1 - t0 against the counter's position, over the known one."""
    times = np.load(folder / "times.npz")
    positions = np.load(recorded("drs4-bar"))["position_cm"][times["event"]]
    differences = times["fixed_ns"][:, 1] - times["fixed_ns"][:, 0]
    places = np.unique(positions)
    return -np.polyfit(places, [np.median(differences[positions == place]) for place in places], 1)[0] / BAR_NS_PER_CM


def figures(name, seed):
    report = run(least_config(name), f"{name}-{seed}", f"seed={seed}")
    resolution = report["resolution"]
    found = {
        f"{method} {kind}, ps": resolution[method][f"{kind}_ps"]
        for method in ("fixed", "cfd", "led", "cfd_50")
        for kind in ("std", "robust")
    }
    found |= {f"fixed / cfd, {kind}": report["fixed_over"]["cfd"][kind] for kind in ("std", "robust")}
    found["fixed / float, std"] = report["fixed_over"]["float"]["std"]
    if bound := report.get("cramer_rao_ps"):
        found["bound, ps"] = bound
        found["fixed / bound"] = resolution["fixed"]["std_ps"] / bound
        found["fixed to true time / bound"] = report["truth"]["fixed"]["std_ps"] / bound
    if name == "drs4-bar":
        found["time scale / 0.136 ns/cm"] = bar_scale(RUNS / f"{name}-{seed}")
    return found | {"passed": float(report["passed"]), "csim mismatches": report["csim"]["mismatches"]}


for data_set in sys.argv[1:] or ["white-noise", "white-noise-locked", "drs4-bar", "cosmo-sipm"]:
    seeds = [figures(data_set, seed) for seed in range(3)]
    header(data_set, "median", "seed 0", "seed 1", "seed 2")
    for figure in seeds[0]:
        values = [seed[figure] for seed in seeds]
        row(figure, *(f"{value:.4g}" for value in (np.median(values), *values)))
