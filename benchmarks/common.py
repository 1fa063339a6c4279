"""Running the product as a user does, for the benchmarks."""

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


def recorded(name):
    return Path(os.environ.get("FPGA_TIMING_SHARED", ROOT.parent / "shared")) / "waveforms" / name / "events.npz"


def least_config(name):
    """The least config of a data set, as a file."""
    content = {
        "white-noise": {"simulation": {"preset": "white-noise"}},
        "white-noise-locked": {"simulation": {"preset": "white-noise", "clock_locked": True}},
        "drs4-bar": {"data": {"path": str(recorded(name))}, "constraint": {"positions": [-1, 1, 0]}},
        "cosmo-sipm": {"data": {"path": str(recorded(name))}},
    }[name]
    RUNS.mkdir(parents=True, exist_ok=True)
    (RUNS / f"{name}.yaml").write_text(yaml.safe_dump(content))
    return RUNS / f"{name}.yaml"


def run(config, name, *overrides):
    """The report of a run. One that fails a check is reported as such; any other failure stops the benchmark."""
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


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def spreads(found):
    digits = 1 if found["std_ps"] < 100 else 0
    return [f"{found[f'{kind}_ps']:.{digits}f} ± {found[f'{kind}_error_ps']:.{digits}f}" for kind in ("std", "robust")]
