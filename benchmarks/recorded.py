"""The default core is held against the best classical method here, on every recorded data set.

python benchmarks/recorded.py [DATA SET ...]

The first seed gives the figures, by cross-validation where the events are few. Two more show whether the verdict holds.
"""

import sys

import numpy as np
from common import RECORDED, header, row, run_least, spreads, verdict


def ratio(found, kind):
    return f"{found[kind]:.2f} ± {found[f'{kind}_error']:.2f}"


header("data", "events", "core: std", "robust", "best rival", "std", "robust", "ratio: std", "robust", "three seeds")
ratios, in_hindsight = [], []
for name in sys.argv[1:] or RECORDED:
    report, *others = (run_least(name, seed) for seed in range(3))
    stated, rivals, events = report["total"], [report["best_rival"]], report["data"]["test"]["kept"]
    best, over = stated[rivals[0]], report["fixed_over"]["best"]
    if folds := report.get("cross_validation"):
        stated, rivals, events = folds["total"], folds["best_rivals"], folds["events"]
        best = stated["best"]
    figures = [*spreads(stated["fixed"]), ", ".join(sorted(set(rivals))), *spreads(best)]
    row(name, events, *figures, ratio(over, "std"), ratio(over, "robust"), "; ".join(map(verdict, [report, *others])))
    ratios.append([over["std"], over["robust"]])
    overs = (folds or report)["fixed_over"]
    in_hindsight.append(max(([overs[own]["std"], overs[own]["robust"]] for own in report["baselines"]), key=np.prod))
for label, own in (("geometric mean", ratios), ("against the best in hindsight", in_hindsight)):
    row(label, *[""] * 6, *(f"{mean:.3f}" for mean in np.exp(np.log(own).mean(axis=0))), "")

header("data", "phase error, ps", "shared noise, ps", "crosstalk", "folds that gave no core")
for name in sys.argv[1:] or RECORDED:
    report = run_least(name, 0)
    shared = report["with_phase"]["fixed"]["phase_ps"], *map(report["shared_errors"].get, ("noise_ps", "crosstalk"))
    figures = ("not known" if figure is None else f"{figure:.3g}" for figure in shared)
    row(name, *figures, report.get("cross_validation", {}).get("failed_folds", ""))
