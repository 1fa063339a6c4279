"""The compact network gives its resolution here. system.py has the figures of its Verilog.

python benchmarks/compact.py
"""

from common import ROOT, header, row, run, spreads

header("seed", "std, ps", "robust, ps", "std to true time, ps", "passed")
for seed in range(3):
    report = run(ROOT / "configs/compact.yaml", f"compact-{seed}", f"seed={seed}")
    row(seed, *spreads(report["resolution"]["fixed"]), spreads(report["truth"]["fixed"])[0], report["passed"])
