import json

import pytest

from fpga_timing.hls import parts
from fpga_timing.hls.vendor import reports
from fpga_timing.hls.vendor.logs import diagnose

NOT_READ = {"tool", "pipeline", "n_instances", "n_fifos"}
EXPLANATIONS = {
    "csim_link_error": "linker",
    "fail_csim": "linker",
    "validation_failed": "one of them did not run",
    "stop_unrolling": "4,096",
    "partition_limit": "4,096",
    "reshape_65536": "65,536",
    "no_licence": "licence",
    "cosim_killed": "memory",
    "incompatible_project": "another tool",
}


def known(shared, *kinds):
    folder = shared / "synthesis/reports"
    entries = json.loads((folder / "expected.json").read_text()).items()
    found = [(name, (folder / name).read_text(), entry["values"]) for name, entry in entries if entry["kind"] in kinds]
    assert found
    return found


@pytest.mark.parametrize(
    "kind", ["csynth_xml", "csynth_rpt", "cosim_rpt", "cosim_lat_rb", "utilization", "timing_summary", "export_rpt"]
)
def test_real_reports_give_their_values(shared, kind):
    for name, text, values in known(shared, kind):
        assert getattr(reports, kind)(text) == {key: values[key] for key in values.keys() - NOT_READ}, name


def test_real_logs_are_diagnosed(shared):
    for name, text, values in known(shared, "tool_log", "csim_log"):
        found = diagnose(text)
        assert (found.first_error is None) == values.get("succeeded", values.get("passed")), name
        assert (found.first_error or "").startswith((values.get("first_fatal_line_starts") or "").strip()), name
        assert found.harmless_errors == values.get("harmless_error_lines", 0), name
        if found.first_error:
            assert next(words for key, words in EXPLANATIONS.items() if key in name) in found.explanation


def test_part_sizes_are_those_in_real_reports(shared):
    for name, _, values in known(shared, "csynth_xml"):
        assert parts.capacity(values["part"]) | {"uram": values["available"]["uram"]} == values["available"], name
    assert parts.capacity("xc7z0100") is None
