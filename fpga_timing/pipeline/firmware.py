"""The stages that start from the frozen network. They need neither the data nor TensorFlow."""

from fpga_timing.atomic import file_hash, write_text
from fpga_timing.config import Config
from fpga_timing.config_file import as_yaml, read_config
from fpga_timing.console import console
from fpga_timing.errors import CheckFailed, InputError, ToolError
from fpga_timing.hls import budget
from fpga_timing.hls.csim import csim
from fpga_timing.hls.project import read_manifest, write_project
from fpga_timing.hls.vendor.build import build, find_tool
from fpga_timing.pipeline.folder import CONFIG, RunFolder
from fpga_timing.pipeline.keys import RTL_STAGES, stage_key
from fpga_timing.rtl import project as verilog
from fpga_timing.rtl.simulate import simulate
from fpga_timing.rtl.synthesize import synthesize


def overridden(run: RunFolder, overrides: list[str]) -> Config:
    for override in overrides:
        if not override.strip().lower().startswith(("hls.", "rtl.", "checks.float_tolerance_ps")):
            raise InputError(
                f"--set {override} would change more than the firmware.",
                "Use `fpga-timing run` for that key.",
            )
    return read_config(run.path / CONFIG, overrides)


def reconfigure(run: RunFolder, overrides: list[str]) -> Config:
    """Change the run's firmware keys, and forget what was made with the old ones."""
    old, new = run.config, overridden(run, overrides)
    if new != old:
        for stage in ("hls", *RTL_STAGES):
            if stage_key(stage, new) != stage_key(stage, old):
                run.forget(stage)
        write_text(run.path / CONFIG, as_yaml(new))
    return new


def write_hls(run: RunFolder, config: Config) -> None:
    core, stimuli = run.core, run.stimuli
    fitted = budget.fit(core, config.hls)
    tolerance_ps = config.checks.float_tolerance_ps or max(stimuli.float_resolution_ps, core.tick_ps)
    run.forget("hls")
    files = write_project(
        run.hls,
        fitted,
        stimuli,
        tolerance_ps,
        file_hash(run.network_file),
    )
    run.finish("hls", stage_key("hls", config), {"estimate": fitted.summary()}, files)


def run_csim(run: RunFolder, config: Config) -> None:
    run.forget("csim")
    result = csim(run.hls, file_hash(run.network_file))
    # Only a pass may be resumed from.
    run.finish("csim", "" if result["failure"] else stage_key("csim", config), {"csim": result})


def run_vendor(run: RunFolder, steps: list[str], timeout_s: float | None, force: bool) -> None:
    """Steps of build_prj.tcl, with AMD's tools. Unless forced, what is bound to fail is not started."""
    tool = find_tool(run.hls, backend := read_manifest(run.hls)["backend"])
    if tool.backend != backend:
        if run.changed_files("hls"):
            raise ToolError(
                f"the project is for {backend}, and only {tool.name} is installed.",
                f"`fpga-timing hls RUN --set hls.backend={tool.backend}` writes it anew, without your edits.",
            )
        console.print(f"Only {tool.name} is installed, so the project is rewritten for hls.backend: {tool.backend}.")
        config = reconfigure(run, [f"hls.backend={tool.backend}"])
        write_hls(run, config)
        run_csim(run, config)
    estimate = run.result("hls").get("estimate", {})
    if not force and steps != ["csim"] and (faults := estimate.get("tool_faults", []) + estimate.get("overruns", [])):
        raise CheckFailed(f"{'; '.join(faults)}.", "Change the `hls` keys, or try all the same with --force.")
    build(run.hls, tool, steps, timeout_s, console.print)


def write_verilog(run: RunFolder, config: Config) -> None:
    verilog.check(run.core, config.rtl)
    run.forget("verilog")
    run.finish("verilog", stage_key("verilog", config), {}, verilog.write_project(run.rtl, run.core, config.rtl))


def run_verilator(run: RunFolder, config: Config, waves: bool = False) -> None:
    run.forget("verilator")
    result = simulate(run.rtl, run.core, config.rtl, run.stimuli.counts, waves)
    run.finish("verilator", "" if result["failure"] else stage_key("verilator", config), {"rtl": result})


def run_yosys(run: RunFolder, config: Config) -> None:
    run.forget("yosys")
    run.finish("yosys", stage_key("yosys", config), {"rtl": synthesize(run.rtl, config.rtl.family)})


def run_rtl(run: RunFolder, overrides: list[str], rewrite: bool, waves: bool) -> None:
    """Verilog that is there already is checked as it is, edits and all."""
    verilog.check(run.core, overridden(run, overrides).rtl)
    config = reconfigure(run, overrides)
    if rewrite or not run.has("verilog") or not all((run.rtl / name).exists() for name in verilog.SOURCES):
        console.print("verilog ...")
        write_verilog(run, config)
    console.print("verilator ...")
    run_verilator(run, config, waves)
    if run.result("yosys").get("rtl", {}).get("synthesized_id") != verilog.design_id(run.rtl):
        run.forget("yosys")
        if not run.result("verilator")["rtl"]["failure"]:
            console.print("yosys ...")
            run_yosys(run, config)
