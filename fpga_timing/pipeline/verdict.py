"""The report: what the stages found, and whether the run has passed."""

from typing import Any

import numpy as np

from fpga_timing.atomic import plain, write_json
from fpga_timing.hls.project import MANIFEST, design_id
from fpga_timing.hls.vendor import results
from fpga_timing.pipeline.folder import NEEDS, RunFolder
from fpga_timing.pipeline.keys import stages_of
from fpga_timing.rtl import project as verilog

FORMAT_VERSION = 1
MAX_FOLD_SHARE = 0.1


def _checks(run: RunFolder, report: dict[str, Any]) -> dict[str, str | None]:
    """Each check that could be made, with what is wrong, or None."""
    checks: dict[str, str | None] = {}
    if "stopped" in report:
        return {"calibration": " ".join(report.pop("stopped").splitlines())}
    missing = [stage for stage in stages_of(run.config) if not run.has(stage)]
    if not run.has("data") and ("csim" in report or "rtl" in report):
        missing = []  # a network that was trained elsewhere: only its firmware can be checked here
    checks["complete"] = f"these stages have not been run: {', '.join(missing)}" if missing else None
    if "fold" in report:
        share = report["fold"]["share_of_resolution"]
        checks["calibration"] = None  # or the stage would have stopped
        checks["fold"] = (
            None
            if share <= MAX_FOLD_SHARE
            else f"its error is {share:.0%} of the resolution; raise quantization.fold_bits"
        )
        if changed := run.changed_files("freeze"):
            checks["complete"] = f"{changed[0]} has changed since it was made; repeat `fpga-timing run`"
    if "linearity" in report:
        fault = report["linearity"]["fixed"]["fault"]
        checks["linearity"] = fault and f"the network {fault}"
    if "csim" in report:
        stale = report["csim"]["design_id"] != design_id(run.hls)
        checks["csim"] = "the project has changed since; run `fpga-timing csim`" if stale else report["csim"]["failure"]
    if "estimate" in report:
        checks["tool limits"] = "; ".join(report["estimate"]["tool_faults"]) or None
        checks["budget"] = "; ".join(report["estimate"]["overruns"]) or None
    if "design_id" in report.get("rtl", {}):
        stale = report["rtl"]["design_id"] != verilog.design_id(run.rtl)
        checks["rtl"] = "the Verilog has changed since; run `fpga-timing rtl`" if stale else report["rtl"]["failure"]
    for step, values in report.get("vendor", {}).items():
        if step != "stale":
            checks[f"vendor {step}"] = results.fault(step, values)
    return checks


def assemble(run: RunFolder) -> dict[str, Any]:
    sections: dict[str, Any] = {}
    for stage in NEEDS:
        for name, section in run.result(stage).items():
            sections[name] = sections[name] | section if name in sections else section
    if "calibration" not in sections and "float_calibration" in sections:
        sections["calibration"] = sections["float_calibration"]
    if run.has("hls") and (run.hls / MANIFEST).exists():
        sections["vendor"] = results.Results(run.hls).summary()
    checks = _checks(run, sections)
    if run.network_file.exists():
        core = run.core
        sections["network"] = {
            "window_mode": "triggered" if core.front_end.triggered else "fixed",
            "window_length": core.front_end.length,
            "weights": sum(layer.weights.size for layer in core.layers),
            "multiplications": core.multiplications,
            "tick_ps": core.tick_ps,
        }
    head: dict[str, Any] = {"format_version": FORMAT_VERSION, "passed": not any(checks.values())}
    head["checks"] = {name: {"passed": not fault, "fault": fault} for name, fault in checks.items()}
    return plain(head | sections | {"versions": run.about.get("versions")})


def publish(run: RunFolder) -> dict[str, Any]:
    """Write the page, and report.json last."""
    from fpga_timing.report.html import write_page
    from fpga_timing.report.plots import Material

    run.withdraw_reports()
    report, material = assemble(run), None
    if run.has("stimuli") and "resolution" in report and not run.changed_files("evaluate"):
        with np.load(run.path / "times.npz") as arrays:
            material = Material(report, dict(arrays), run.core, run.stimuli.counts)
    write_page(run.path, report, material)
    write_json(run.path / "report.json", report)
    return report
