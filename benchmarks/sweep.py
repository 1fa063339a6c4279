"""A sweep on the recorded bar, and its chosen core against the default on test events.

python benchmarks/sweep.py
"""

import json
import subprocess
import time

from common import COMMAND, RUNS, header, least_config, row, run_least, spreads

folder, started = RUNS / "drs4-bar-sweep", time.monotonic()
subprocess.run([*COMMAND, "sweep", least_config("drs4-bar"), "--out", folder, "--set=sweep.minutes=5"], check=True)
print(f"\nThe sweep took {(time.monotonic() - started) / 60:.1f} minutes, with the verification.")

summary = json.loads((folder / "sweep.json").read_text())
header("trial", "network", "ps on validation events", "multiplications", "estimated LUT", "DSP", "ns")
for point in sorted(summary["points"], key=lambda point: point["multiplications"]):
    if point["trial"] in summary["front"] or point["is_reference"]:
        label = point["label"] + " **(chosen)**" * (point["trial"] == summary["chosen"])
        figures = ("resolution_ps", "multiplications", "lut", "dsp", "latency_ns")
        row(point["trial"], label, *(f"{point[key]:,.0f}" for key in figures))

header("on test events", "std, ps", "robust, ps", "multiplications", "csim mismatches")
chosen = json.loads((folder / "chosen/report.json").read_text())
for label, report in (("chosen", chosen), ("default", run_least("drs4-bar", 0))):
    csim = f"{report['csim']['mismatches']} of {report['csim']['waveforms']}"
    row(label, *spreads(report["total"]["fixed"]), f"{report['network']['multiplications']:,}", csim)
