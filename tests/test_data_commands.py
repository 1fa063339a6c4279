import json
import sys

import formats
import h5py
import numpy as np
import pytest
from helpers import cli, frozen_run, random_core, records, save_events, simulated

import fpga_timing
from fpga_timing.config_file import read_config
from fpga_timing.dataset.load import load_events


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Three WaveDump files in the working folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "raw: #1").mkdir()
    counts = 4095 - simulated(channels=3, amplitude_counts=3000).waveforms
    for channel in range(3):
        (tmp_path / f"raw: #1/wave{channel}.dat").write_bytes(formats.wavedump(counts[:, channel], channel))
    return counts


def test_inspect_describes_converts_and_plots(lab, tmp_path):
    result = cli("inspect", "raw: #1", "--json", "--sample-period-ns=2", "-o", "all.h5", "--plot", "all.png")
    first = json.loads(result.out)["by_channel"][0]
    assert (first["polarity"], first["noise_counts"]) == (-1, pytest.approx(40, rel=0.1))
    assert 4 < first["rise_ns"] < 7 and 0.05 < first["clipped_share"] < 0.3
    assert np.array_equal(fpga_timing.read("all.h5").waveforms, lab) and (tmp_path / "all.png").stat().st_size > 9999
    assert cli("inspect", "raw: #1", "--plot", "all.png").status == 0


def test_init_asks_for_what_the_files_cannot_tell(lab, tmp_path, monkeypatch):
    result = cli("init", "raw: #1", "-o", "configs/a.yaml")
    assert "fill in data.sample_period_ns" in result.out and "constraint.positions" in result.out
    assert "data.sample_period_ns" in cli("run", "configs/a.yaml").err
    assert "exists already" in cli("init", "raw: #1", "-o", "configs/a.yaml").err

    answers = iter([0.25, "-1, 1, 0"])
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("typer.prompt", lambda *question, **more: next(answers))
    assert cli("init", "raw: #1/*.dat", "-o", "configs/b.yaml").status == 0
    config = read_config(tmp_path / "configs/b.yaml")
    assert config.constraint.positions == [-1, 1, 0] and load_events(config).events.sample_period_ns == 0.25


def test_a_run_samples_what_does_not_fit(lab, tmp_path):
    cli("init", "raw: #1", "--sample-period-ns=1")
    loaded = load_events(read_config(tmp_path / "run.yaml", ["data.max_events=300"]))
    assert np.array_equal(loaded.events.waveforms, lab[loaded.places])
    assert (len(loaded.places), loaded.available) == (300, 800) and loaded.places.max() > 750


def test_predict_streams_to_each_format(tmp_path, monkeypatch):
    monkeypatch.setattr("fpga_timing.waveforms.recording.CHUNK_SAMPLES", 1000)
    core, counts = random_core(), records()
    run, data = frozen_run(tmp_path / "run", core), save_events(tmp_path / "a.npz", fpga_timing.Events(counts, 1.0))
    times, flags, heights = core.pulses(counts)
    for name in ("t.npz", "t.npz", "t.h5", "t.h5", "t.csv", "t.csv"):  # its own output may be replaced
        result = cli("predict", run, data, "-o", tmp_path / name)
        assert result.status == 0 and "out of range" in result.out
    with h5py.File(tmp_path / "t.h5") as file:
        for written in (np.load(tmp_path / "t.npz"), file):
            assert np.array_equal(written["time_ns"], times) and np.array_equal(written["flags"], flags)
            assert np.array_equal(written["height_counts"], heights)
    assert np.array_equal(
        np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1), np.c_[np.arange(40), times, flags, heights]
    )


def test_predict_loses_nothing_on_bad_input(tmp_path):
    run, events = frozen_run(tmp_path / "run", random_core()), fpga_timing.Events(records(), 1.0)
    data = save_events(tmp_path / "a.npz", events)
    assert cli("predict", run, data, "-o", tmp_path / "t.npz").status == 0
    before = {file: file.read_bytes() for file in tmp_path.glob("*.npz")}
    assert "is not an earlier file of times" in cli("predict", run, data, "-o", data).err
    other = save_events(tmp_path / "run/b.npz", events, sample_period_ns=2.0)
    assert "sample period of 2 ns" in cli("predict", run, other, "-o", tmp_path / "t.npz").err
    volts = save_events(tmp_path / "run/c.npz", events, waveforms=records() * 1e-4)
    assert "seems to hold volts" in cli("predict", run, volts, "-o", tmp_path / "t.npz").err
    assert {file: file.read_bytes() for file in tmp_path.iterdir() if file.is_file()} == before


def test_simulate_writes_true_times(tmp_path):
    (tmp_path / "a.yaml").write_text("simulation: {preset: white-noise, events: 50}")
    assert "Cramér-Rao bound is 11.6 ps" in cli("simulate", tmp_path / "a.yaml", "-o", tmp_path / "a.npz").out
    assert fpga_timing.read(tmp_path / "a.npz").true_time_ns.shape == (50, 2)
