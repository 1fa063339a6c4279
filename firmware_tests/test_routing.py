"""A tiny design is routed here. benchmarks/system.py routes real ones, which takes minutes each."""

from helpers import cli, front_end, frozen_run, random_core, report_of
from verilog import job_of

from fpga_timing.pipeline import stages


def test_a_network_misses_its_clock_until_it_is_pipelined(tmp_path):
    core = random_core("fc", front_end(length=4, before=1), weight_bits=3)
    run = frozen_run(tmp_path, core, rtl={"hits": 1, "adders_per_stage": 16, "route_mhz": 125})
    result = cli("rtl", run)
    assert result.status == 1 and "not an AMD part" in result.out and "the slowest path is from" in result.err
    report = report_of(run)
    assert 20 < report["rtl"]["routed_mhz"] < 100 and report["checks"]["rtl"]["passed"] and not report["passed"]

    stages.forget(job_of(run).folder, "nextpnr")
    assert "FAILED clock: the Verilog has not been routed" in cli("report", run).out

    assert cli("rtl", run, "--set", "rtl.adders_per_stage=2").status == 0
    assert report_of(run)["rtl"]["routed_mhz"] >= 125 and report_of(run)["checks"]["clock"]["passed"]
