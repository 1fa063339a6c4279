"""A run does every stage in its order, and resumes what is still valid."""

import time
from pathlib import Path

from fpga_timing.architecture import Architecture
from fpga_timing.config import Config
from fpga_timing.console import console
from fpga_timing.dataset.load import Loaded, load_events
from fpga_timing.dataset.prepare import prepare
from fpga_timing.errors import CheckFailed, NotLinear
from fpga_timing.pipeline import preflight, stages
from fpga_timing.pipeline.folder import RunFolder
from fpga_timing.pipeline.job import Inputs, Job, Outcome
from fpga_timing.pipeline.verdict import publish, stage_versions, versions
from fpga_timing.report.sections import Report, Sections
from fpga_timing.tools import find_compiler


def run(config: Config, path: Path) -> Report:
    """All input is checked before the folder is touched."""
    RunFolder(path).check(create=True)
    inputs = checked_inputs(config, load_events(config), own_model(config))
    with RunFolder.open(path, create=True) as folder:
        run_stages(folder, inputs)
        return publish(folder)


def own_model(config: Config) -> Architecture | None:
    if config.model.file is None:
        return None
    from fpga_timing.training.own_model import read_model

    return read_model(Path(config.model.file))


def checked_inputs(config: Config, loaded: Loaded, own: Architecture | None) -> Inputs:
    find_compiler()
    dataset = prepare(config, loaded, own)
    preflight.check(dataset)
    return Inputs(config, own, dataset)


def run_stages(folder: RunFolder, inputs: Inputs) -> None:
    job = Job(folder, inputs.dataset.config, inputs)
    if edited := folder.changed_files("hls") + folder.changed_files("verilog"):
        console.print(f"{edited[0]} is not as it was written, so its project is written anew.")
    folder.withdraw_reports()
    for name in stages.STAGES:
        if folder.has(name) and not stages.is_done(job, name):
            stages.forget(folder, name)
    folder.write_config(job.config)
    folder.describe(data_sha256=inputs.dataset.loaded.sha256)
    for name in stages.wanted(job.config):
        if stages.is_done(job, name):
            console.print(f"{name}: up to date")
            continue
        console.print(f"{name} ...")
        started = time.monotonic()
        try:
            stages.execute(job, name)
        except CheckFailed as failure:
            check = "calibration" if isinstance(failure, NotLinear) else name
            stages.record(job, name, Outcome(Sections(stopped=str(failure), stopped_check=check), failed=True))
            break
        console.print(f"{name}: {time.monotonic() - started:.0f} s")
    folder.describe(versions=versions(stage_versions(folder)))
