"""Time from the command to the verdict, over that of an earlier commit on the same machine.

python benchmarks/speed.py [COMMIT]

Nothing else should be running. The two versions take turns, and each is timed twice.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import COMMAND, ROOT, header, least_config, row

COMMIT = sys.argv[1] if sys.argv[1:] else "12ce1e1"


def seconds(source, config):
    with tempfile.TemporaryDirectory() as scratch:
        started = time.monotonic()
        variables = os.environ | {"PYTHONPATH": str(source)}
        subprocess.run([*COMMAND, "run", config], cwd=scratch, env=variables, capture_output=True, check=True)
        return time.monotonic() - started


with tempfile.TemporaryDirectory() as earlier:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x"], cwd=earlier, input=archive.stdout, check=True)
    configs = {
        f"the quickstart of {COMMIT}": Path(earlier) / "configs/quickstart.yaml",
        "cosmo-sipm, with its five folds": least_config("cosmo-sipm"),
    }
    header("config", f"{COMMIT}, s", "now, s", "ratio")
    for name, config in configs.items():
        then, now = map(min, zip(*([seconds(earlier, config), seconds(ROOT, config)] for _ in range(2)), strict=True))
        row(name, f"{then:.0f}", f"{now:.0f}", f"{now / then:.2f}")
