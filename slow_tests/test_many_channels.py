import shutil
from pathlib import Path

from helpers import cli, report_of

COMPACT = Path(__file__).parent.parent / "hls_projects/compact-normalized"


def test_16_channels_share_the_compact_network(tmp_path):
    run = shutil.copytree(COMPACT, tmp_path / "run")
    result = cli("rtl", run, "--set", "rtl.channels=16")
    assert result.status == 0 and "the sample rate needs 250 MHz" in result.out, result.text
    rtl = report_of(run)["rtl"]
    assert rtl["lut"] <= 20_000 and rtl["waveforms"] >= 100_000 and rtl["mismatches"] == 0
    assert rtl["sharing"]["channel_rate_hz"] == 1e6 and rtl["sharing"]["triggers"] > 10_000
    assert rtl["sharing"]["lost"] < 0.001 * rtl["sharing"]["triggers"] and rtl["sharing"]["cycles_per_hit"] == 5
