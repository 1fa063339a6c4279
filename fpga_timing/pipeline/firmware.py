"""The stages that start from the frozen network. They need neither the data nor TensorFlow."""

from fpga_timing.atomic import file_hash, write_text
from fpga_timing.config import Config
from fpga_timing.config_file import as_yaml, read_config
from fpga_timing.errors import InputError
from fpga_timing.hls import budget
from fpga_timing.hls.csim import csim
from fpga_timing.hls.project import write_project
from fpga_timing.pipeline.folder import CONFIG, RunFolder
from fpga_timing.pipeline.keys import stage_key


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
        for stage in ("hls",):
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
        core,
        fitted.plan,
        config.hls.top == "axi",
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
