"""These stages start from the frozen network. They need neither the data nor TensorFlow."""

from fpga_timing.atomic import file_hash
from fpga_timing.fixed.stimuli import float_tolerance_ps
from fpga_timing.hls import budget
from fpga_timing.hls.csim import csim
from fpga_timing.hls.project import write_project
from fpga_timing.pipeline.job import Job, Outcome
from fpga_timing.report.sections import Sections
from fpga_timing.rtl import project as verilog
from fpga_timing.rtl.simulate import simulate
from fpga_timing.rtl.synthesize import synthesize


def write_hls(job: Job) -> Outcome:
    run, stimuli = job.folder, job.folder.stimuli
    fitted = budget.fit(run.core, job.config.hls)
    tolerance_ps = float_tolerance_ps(job.config.checks, stimuli.float_resolution_ps, run.core.tick_ps)
    files = write_project(run.hls, fitted, stimuli, tolerance_ps, file_hash(run.network_file))
    return Outcome(Sections(estimate=fitted.summary()), files)


def run_csim(job: Job) -> Outcome:
    result = csim(job.folder.hls, file_hash(job.folder.network_file))
    return Outcome(Sections(csim=result), failed=bool(result.failure))


def write_verilog(job: Job) -> Outcome:
    verilog.check(job.folder.core, job.config.rtl)
    return Outcome(files=verilog.write_project(job.folder.rtl, job.folder.core, job.config.rtl))


def run_verilator(job: Job) -> Outcome:
    run = job.folder
    result = simulate(run.rtl, run.core, job.config.rtl, run.stimuli.counts, job.waves)
    return Outcome(Sections(rtl_simulation=result), failed=bool(result.failure))


def run_yosys(job: Job) -> Outcome:
    return Outcome(Sections(rtl_synthesis=synthesize(job.folder.rtl, job.folder.core, job.config.rtl.family)))
