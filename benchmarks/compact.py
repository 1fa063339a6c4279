"""One channel's Verilog core gives its resolution here, with Yosys's figures and its simulated cycles.

python benchmarks/compact.py
"""

from common import ROOT, header, least_config, row, run, spreads

COSTS = ("lut", "ff", "dsp", "latency_cycles", "waveforms", "mismatches")
RUNS = {f"compact-{seed}": (ROOT / "configs/compact.yaml", f"seed={seed}") for seed in range(3)}
RUNS["drs4-bar-rtl"] = (least_config("drs4-bar"), "rtl.enabled=true", "rtl.samples_per_clock=4")

header(
    "run", "std, ps", "robust, ps", "std to true time, ps", "LUT", "FF", "DSP", "cycles", "hits", "mismatches", "passed"
)
for name, (config, *keys) in RUNS.items():
    report = run(config, name, *keys)
    truth = spreads(report["truth"]["fixed"])[0] if "truth" in report else ""
    costs = [f"{report['rtl'][key]:,}" for key in COSTS]
    row(name, *spreads(report["resolution"]["fixed"]), truth, *costs, report["passed"])
