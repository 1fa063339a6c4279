"""C simulation with g++, of a project as it is on disk."""

import re
import resource
import tempfile
import time
from pathlib import Path
from typing import Any

from fpga_timing.errors import ToolError
from fpga_timing.hls.convert import PROJECT
from fpga_timing.hls.project import changed_weights, design_id, read_manifest
from fpga_timing.tools import find_compiler, first_error, run_tool

_FLAGS = ["-O2", "-std=c++14", "-w", "-Ifirmware/ap_types", '-DWEIGHTS_DIR="firmware/weights"']


def csim(folder: Path, network_sha256: str) -> dict[str, Any]:
    """The test bench's counts, with `failure` saying what is wrong, or None."""
    manifest = read_manifest(folder)
    result: dict[str, Any] = {"design_id": design_id(folder), "source": "simulated with g++"}
    with tempfile.TemporaryDirectory() as scratch:
        bench = Path(scratch) / "bench"
        status, log = run_tool(
            [find_compiler(), *_FLAGS, f"{PROJECT}_test.cpp", *manifest["sources"], "-o", bench], folder
        )
        if status:
            raise ToolError(
                f"g++ could not compile {folder}: {first_error(log)}",
                "Undo your edits, or write the project again with `fpga-timing hls`.",
            )
        _widen_stack()
        started = time.monotonic()
        status, log = run_tool([bench], folder)
        result["seconds"] = time.monotonic() - started
    counts = re.findall(r"(\w+)=(\S+)", "".join(re.findall(r"^RESULT.*", log, re.MULTILINE)))
    result |= {"waveforms": 0, "mismatches": None}
    result |= {name: float(value) if name.endswith("_ps") else int(value) for name, value in counts}
    failures = re.findall(r"^FAIL: (.*)", log, re.MULTILINE) + re.findall(r"^MISMATCH.*", log, re.MULTILINE)[:1]
    if not failures and (status or "PASS" not in log or not result["waveforms"]):
        failures.append(f"the test bench ended with status {status}: {log.strip()[-200:]}")
    if changed := changed_weights(folder):
        failures.append(f"the weights in {', '.join(changed)} are not the frozen network's")
    if manifest["network_sha256"] != network_sha256:
        failures.append("the project was made from another frozen network")
    return result | {"failure": "; ".join(failures) or None}


def _widen_stack() -> None:
    """hls4ml keeps every product of a layer on the stack. The test bench inherits this limit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_STACK)
    wanted = 1 << 28 if hard == resource.RLIM_INFINITY else min(1 << 28, hard)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_STACK, (wanted, hard))
