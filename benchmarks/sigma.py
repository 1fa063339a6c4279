"""Whether each hit's sigma is true, what cutting on it gains, and what learning it costs. Least configs, three seeds.

python benchmarks/sigma.py [truth | recorded | cost ...]
"""

import sys

import numpy as np
from common import RECORDED, RUNS, header, least_config, row, run, run_least

import fpga_timing
from fpga_timing.config_file import read_config
from fpga_timing.measurement.pulls import Pulls

SEEDS = range(3)


def truth():
    setup = read_config(least_config("wide-heights")).simulation
    fresh = fpga_timing.simulate(**setup.model_dump() | {"seed": 99, "events": 20_000})
    header("seed", "width of the pulls against the true time", "in each fifth of sigma")
    for seed in SEEDS:
        run_least("wide-heights", seed)
        core = fpga_timing.load(RUNS / f"wide-heights-{seed}")
        times_ns, flags = core.measure(fresh)
        errors_ns = np.where(flags & fpga_timing.Flag.EMPTY, np.nan, times_ns - fresh.true_time_ns)
        pulls = Pulls.of(errors_ns - np.nanmedian(errors_ns, axis=0), core.uncertainty(fresh))
        row(seed, f"{pulls.width.value:.2f}", ", ".join(f"{fifth.value:.2f}" for fifth in pulls.fifths))


def recorded():
    header("data", "pulls by seed", "std without a tenth, by sigma", "by height", "the rival's, by its sigma")
    for name in RECORDED:
        found = [run_least(name, seed)["sigma"] for seed in SEEDS]
        widths = ", ".join("{value:.2f} ± {error:.2f}".format(**own["pulls"]["width"]) for own in found)
        cuts = [(own["kept"][0], next(kept for kept in own["kept"] if kept["share"] == 0.9)) for own in found]
        ratios = [
            ", ".join(f"{cut[ranking]['std_ps'] / whole[ranking]['std_ps']:.2f}" for whole, cut in cuts)
            for ranking in ("by_sigma", "by_height", "rival")
        ]
        row(name, widths, *ratios)


def cost():
    def score_ps(report):
        return np.sqrt(report["total"]["fixed"]["std_ps"] * report["total"]["fixed"]["robust_ps"])

    header("data", "√(std x robust) with sigma, ps", "without", "ratio")
    ratios = []
    for name in ("white-noise", "quickstart", "drs4-bar"):
        both = np.median([score_ps(run_least(name, seed)) for seed in SEEDS])
        keys = [(f"{name}-no-sigma-{seed}", f"seed={seed}", "training.sigma=false") for seed in SEEDS]
        time_alone = np.median([score_ps(run(least_config(name), *own)) for own in keys])
        ratios.append(both / time_alone)
        row(name, f"{both:.4g}", f"{time_alone:.4g}", f"{ratios[-1]:.3f}")
    row("geometric mean", "", "", f"{np.exp(np.mean(np.log(ratios))):.3f}")


for part in sys.argv[1:] or ["truth", "recorded", "cost"]:
    {"truth": truth, "recorded": recorded, "cost": cost}[part]()
