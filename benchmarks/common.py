"""The benchmarks run the product through these, as a user does."""

import json
import os
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parent.parent
RUNS = Path(os.environ.get("FPGA_TIMING_RUNS", ROOT / "hls_projects" / "benchmarks"))
"""Runs are kept, so a benchmark that is repeated only prints its table. Delete them to measure anew."""
COMMAND = [sys.executable, "-m", "fpga_timing"]
RECORDED = [
    *("drs4-bar", "cosmo-sipm", "lgad-testbeam", "two-bars", "drs4-3pmt", "unlike-channels", "led-pickup"),
    *("ccb-pair", "ge-nai", "dt5740-pulser", "picosec-mcp"),
]


def recorded(name):
    return Path(os.environ.get("FPGA_TIMING_SHARED", ROOT.parent / "shared")) / "waveforms" / name / "events.npz"


def least_config(name):
    """Return the least config of a data set, as a file."""
    content = {
        "white-noise": {"simulation": {"preset": "white-noise"}},
        "white-noise-locked": {"simulation": {"preset": "white-noise", "clock_locked": True}},
        "quickstart": {"simulation": {"preset": "scintillator"}},
        "sipm": {"simulation": {"preset": "sipm"}},
        # 95 % of these heights lie within 20 to 1, and the ADC is wide enough not to clip them.
        "wide-heights": {"simulation": {"preset": "white-noise", "amplitude_spread": 0.76, "adc_bits": 16}},
        "drs4-bar": {"data": {"path": str(recorded(name))}, "constraint": {"positions": [-1, 1, 0]}},
        "two-bars": {
            "data": {"path": str(recorded(name))},
            "constraint": {"positions": [[-1, 1, 0, 0], [0, 0, -1, 1]]},
        },
    }.get(name, {"data": {"path": str(recorded(name))}})
    RUNS.mkdir(parents=True, exist_ok=True)
    (RUNS / f"{name}.yaml").write_text(yaml.safe_dump(content))
    return RUNS / f"{name}.yaml"


def run(config, name, *overrides):
    """Return the report of a run. One that fails a check is reported as such; any other failure stops the benchmark."""
    command = [
        *COMMAND,
        "run",
        config,
        "--out",
        RUNS / name,
        *(f"--set={override}" for override in overrides),
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode > 1 or not (RUNS / name / "report.json").exists():
        sys.exit(done.stderr)
    return json.loads((RUNS / name / "report.json").read_text())


def run_least(name, seed):
    """Return the report of a data set's least config."""
    return run(least_config(name), f"{name}-{seed}", f"seed={seed}")


def verdict(report):
    failed = [name for name, check in report["checks"].items() if not check["passed"]]
    return (", ".join(failed) or "passed") + (" (guard)" if "pickup_guard" in report else "")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def spreads(found):
    digits = 1 if found["std_ps"] < 100 else 0
    return [f"{found[f'{kind}_ps']:.{digits}f} ± {found[f'{kind}_error_ps']:.{digits}f}" for kind in ("std", "robust")]
