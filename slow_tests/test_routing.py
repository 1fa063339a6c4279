import shutil
from pathlib import Path

from helpers import cli, front_end, frozen_run, random_core, report_of
from verilog import job_of

from fpga_timing.pipeline import stages

COMPACT = Path(__file__).parent.parent / "hls_projects/compact-normalized"


def test_4_channels_route_at_125_mhz(tmp_path):
    run = shutil.copytree(COMPACT, tmp_path / "run")
    config = run / "resolved.yaml"
    config.write_text(config.read_text().replace("rtl: {", "rtl: {channels: 4, route_mhz: 125, "))
    stages.execute(job_of(run), "verilog")
    routing = stages.execute(job_of(run), "nextpnr").sections.rtl_routing
    assert routing.routed_mhz >= 125 and routing.fault is None


def test_a_network_with_no_pipeline_misses_its_clock(tmp_path):
    core = random_core("fc", front_end(length=4, before=1), weight_bits=3)
    run = frozen_run(tmp_path, core, rtl={"hits": 1, "adders_per_stage": 16, "route_mhz": 125})
    result = cli("rtl", run)
    assert result.status == 1 and "not an AMD part" in result.out and "the slowest path is from" in result.err
    report = report_of(run)
    assert 20 < report["rtl"]["routed_mhz"] < 100 and report["checks"]["rtl"]["passed"] and not report["passed"]

    stages.forget(job_of(run).folder, "nextpnr")
    assert "FAILED clock: the Verilog has not been routed" in cli("report", run).out
