"""Real files, against the values that their makers' own readers give."""

import json

import numpy as np
import pytest
from helpers import cli

from fpga_timing import InputError, read

pytestmark = pytest.mark.filterwarnings("ignore::fpga_timing.errors.DataWarning")


@pytest.mark.parametrize(
    ("path", "shape", "period_ns", "first_samples"),
    [
        ("lecroy-trc/pulse.trc", (1, 1, 502), 1, None),
        ("lecroy-trc/pulse_sequence.trc", (20, 1, 502), 1, None),
        ("lecroy-trc/issue_1.trc", (1, 1, 100_002), 100, None),
        ("lecroy-text-single", (2, 4, 502), 0.1, [0.0076056, 0.0174976, 0.0196728]),
        ("lecroy-text-sequence", (2, 1, 1252), 8, [-0.00271410146, -0.00270939571, -0.00277527632]),
        ("wavedump-dt5751-header-2ch", (41, 2, 6006), None, [94, 98, 93]),
        ("wavedump-dt5751-header-2ch/wave1.dat", (41, 1, 6006), None, [77, 76, 76]),
        ("wavedump-uint16-header", (10002, 1, 130), None, [7707, 7703, 7701]),
        ("wavedump-x742-header", (1, 3, 1024), None, [2631, 2631, 2631]),
        ("wavedump-x742-truncated/wave_*.dat", (1, 2, 1024), None, [3543, 3543, 3539]),
        ("wavedump2", (82, 3, 1000), 8, [0, -0.384, 0.192]),
        ("drs4-v2-1ch", (1000, 1, 1024), 0.504572, None),
        ("tek-csv", (1, 2, 5000), 0.8, [7.03125e-3, 9.78125e-3, 6.75e-3]),
        ("keysight-csv", (1, 2, 2000), 1, [-402.01e-6] * 3),
        ("rigol-csv/DS1054Z-A.csv", (1, 4, 1200), 0.5, [3.28, 3.28, 3.2]),
        ("rigol-csv/DS1102E-D.csv", (1, 2, 600), 2000, [-1.28, -1.12, -1.2]),
        ("root-vector", (90, 4, 2508), None, [149.6689, 149.7238, 149.913]),
    ],
)
def test_known_values(shared, path, shape, period_ns, first_samples, tmp_path):
    result = cli("inspect", shared / "formats" / path, "--json", "-o", tmp_path / "events.npz")
    found, converted = json.loads(result.out), np.load(tmp_path / "events.npz")
    assert (found["events"], found["channels"], found["samples"]) == shape == converted["waveforms"].shape
    assert found["sample_period_ns"] == period_ns
    if first_samples:
        step = found["volts_per_count"] or 1
        assert converted["waveforms"][0, 0, :3] * step == pytest.approx(first_samples, abs=step / 2)


def test_lecroy_volts(shared):
    events = read(shared / "formats/lecroy-trc/pulse.trc", volts_per_count=1e-6)
    assert events.waveforms[0, 0, :100].mean() * 1e-6 == pytest.approx(0.0057997689768671985, abs=2e-7)
    assert events.waveforms.argmax() == 125
    with pytest.raises(InputError, match="no whole event"):
        read(shared / "formats/lecroy-trc/header.trc")


def test_the_three_drs4_layouts(shared):
    assert (read(shared / "formats/drs4-v2-1ch", cell_widths=False).waveforms[0, 0, :3] + 32768.0).tolist() == [
        32682,
        32760,
        32839,
    ]
    bar = read(shared / "waveforms/drs4-bar/raw").waveforms  # in natural order: 10, 30, ... 268
    assert np.array_equal(bar[..., 540:860], np.load(shared / "waveforms/drs4-bar/events.npz")["waveforms"])
    ours, theirs = (
        read(shared / "waveforms/drs4-3pmt/raw").waveforms,
        np.load(shared / "waveforms/drs4-3pmt/events.npz")["waveforms"],
    )
    distances = [np.abs(ours[:, 0, start : start + 512] - theirs[:, 0].astype(float)).mean() for start in range(513)]
    assert min(distances) < 0.1 * 300  # of the noise
