"""The default core is held against the best classical method here, on every recorded data set.

python benchmarks/recorded.py [DATA SET ...]

The first seed gives the figures, by cross-validation where the events are few. Two more show whether the verdict holds.
"""

import sys

import numpy as np
from common import RECORDED, header, row, run_least, spreads


def verdict(report):
    failed = [name for name, check in report["checks"].items() if not check["passed"]]
    return (", ".join(failed) or "passed") + (" (guard)" if "pickup_guard" in report else "")


def ratio(found, kind):
    return f"{found[kind]:.2f} ± {found[f'{kind}_error']:.2f}"


header("data", "events", "core: std", "robust", "best rival", "std", "robust", "ratio: std", "robust", "three seeds")
ratios, in_hindsight = [], []
for name in sys.argv[1:] or RECORDED:
    report, *others = (run_least(name, seed) for seed in range(3))
    stated, rivals, events = report["with_phase"], [report["best_rival"]], report["data"]["test"]["kept"]
    best, over = stated[rivals[0]], report["fixed_over"]["best"]
    if folds := report.get("cross_validation"):
        stated, rivals, events = folds["with_phase"], folds["best_rivals"], folds["events"]
        best = stated["best"]
    figures = [*spreads(stated["fixed"]), ", ".join(sorted(set(rivals))), *spreads(best)]
    row(name, events, *figures, ratio(over, "std"), ratio(over, "robust"), "; ".join(map(verdict, [report, *others])))
    ratios.append([over["std"], over["robust"]])
    overs = (folds or report)["fixed_over"]
    in_hindsight.append(max(([overs[own]["std"], overs[own]["robust"]] for own in report["baselines"]), key=np.prod))
for label, own in (("geometric mean", ratios), ("against the best in hindsight", in_hindsight)):
    row(label, *[""] * 6, *(f"{mean:.3f}" for mean in np.exp(np.log(own).mean(axis=0))), "")
