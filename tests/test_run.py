import errno
import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import cli, report_of, save_events, simulated

import fpga_timing
from fpga_timing.pipeline.folder import RunFolder

pytestmark = pytest.mark.usefixtures("quick")


def rerun(project, *overrides):
    result = cli("run", project / "run.yaml", "--out", project / "run", *(f"--set={o}" for o in overrides))
    result.stages = re.findall(r"^(\w+) \.\.\.$", result.err, re.MULTILINE)
    return result


def test_the_report_has_the_fixed_interface(finished):
    report = report_of(finished / "run")
    assert report["passed"] is True and report["csim"]["mismatches"] == 0 and report["csim"]["waveforms"] > 200
    assert report["calibration"]["k"] == pytest.approx(1, abs=0.05) and np.isfinite(report["calibration"]["b"])
    for method in ("float", "quantized", "fixed", "cfd", "led"):
        assert (
            30 < report["resolution"][method]["std_ps"] < 120 and 30 < report["resolution"][method]["robust_ps"] < 120
        )
    assert {"latency_cycles", "interval_cycles", "lut", "ff", "dsp", "bram_18k"} <= set(report["estimate"])
    assert report["truth"]["fixed"]["slope"] == pytest.approx(1, abs=0.01)
    assert report["fold"]["share_of_resolution"] < 0.01
    assert len(report["data"]["sha256"]) == 64 and "hls4ml" in report["versions"]


def test_predict_gives_the_reported_resolution_without_tensorflow(finished, tmp_path):
    script = "import atexit, sys; heavy = {'tensorflow', 'keras', 'hls4ml'};"
    script += "atexit.register(lambda: print(sorted(heavy & set(sys.modules))));"
    script += "from fpga_timing.cli import main; main()"
    arguments = ["predict", finished / "run", finished / "events.npz", "-o", tmp_path / "t.npz"]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("[]\n")
    times, events = np.load(tmp_path / "t.npz")["time_ns"], fpga_timing.read(finished / "events.npz")
    assert np.array_equal(times, fpga_timing.load(finished / "run").predict(events))
    assert np.std(times - events.true_time_ns) < 0.1
    test = np.load(finished / "run/split.npz")["test"]
    reported = report_of(finished / "run")["resolution"]["fixed"]["std_ps"]
    assert 1e3 * np.diff(times[test]).std() / 2**0.5 == pytest.approx(reported)


def test_a_changed_clock_does_not_retrain_and_other_files_are_kept(project):
    (project / "run/hls/notes.txt").write_text("mine")
    assert rerun(project).stages == []
    assert rerun(project, "hls.clock_ns=4").stages == ["hls", "csim"]
    assert "set clock_period 4.0" in (project / "run/hls/project.tcl").read_text()
    assert (project / "run/hls/notes.txt").read_text() == "mine"


def test_changed_data_retrain_and_a_collapsed_model_fails_with_its_reason(project):
    save_events(project / "events.npz", simulated(seed=1))
    assert {"data", "train"} <= set(
        (result := rerun(project, "training.learning_rate=1e-9", "training.steps=40")).stages
    )
    assert result.status == 1 and re.search("FAILED calibration: the model (has collapsed|is not linear)", result.out)
    assert report_of(project / "run")["passed"] is False
    assert not (project / "run/network.npz").exists() and not (project / "run/hls/design.json").exists()
    assert report_of(project / "run/previous")["passed"] and fpga_timing.load(project / "run/previous")


def test_one_changed_sample_is_other_data(project, monkeypatch):
    events = simulated()
    events.waveforms[0, 0, 0] += 1
    save_events(project / "events.npz", events)

    def full_disk(self):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("fpga_timing.evaluation.baselines.Baselines.tuned", full_disk)
    result = rerun(project)
    assert result.status == 2 and "Free some space" in result.err
    assert "To be replaced" in result.err and "data, baselines, train" in result.err
    assert cli("report", project / "run").status == 0


def test_a_coarse_fold_fails_the_run_and_a_damaged_file_is_made_again(project):
    result = rerun(project, "quantization.fold_bits=2")
    assert result.status == 1 and "FAILED fold" in result.out and "train" not in result.stages
    assert "differ from the float model" in result.out
    (project / "run/network.npz").write_bytes(b"half")
    assert cli("predict", project / "run", project / "events.npz", "-o", project / "t.npz").status == 2


def test_the_scan_shows_what_a_slow_channel_costs(project):
    assert rerun(project, "study.low_pass_ghz=[0.01]").stages == ["study"]
    report = report_of(project / "run")
    (row,) = report["low_pass_scan"]
    assert row["cfd_50"]["std_ps"] > 1.3 * report["resolution"]["cfd_50"]["std_ps"] and row["float"]["std_ps"] > 0


def test_a_folder_that_is_not_ours_or_is_in_use_is_left_alone(project):
    (project / "mine/hls").mkdir(parents=True)
    result = cli("run", project / "run.yaml", "--out", project / "mine")
    assert result.status == 2 and "would overwrite its hls" in result.err
    assert [path.name for path in (project / "mine").iterdir()] == ["hls"]
    with RunFolder.open(project / "run"):
        result = rerun(project)
    assert result.status == 2 and "in use" in result.err and report_of(project / "run")["passed"]


def test_the_least_config_gives_a_small_core_and_resumes(tmp_path):
    save_events(tmp_path / "events.npz", simulated())
    (tmp_path / "run.yaml").write_text(
        "data: {path: events.npz, folds: 1}\ntraining: {steps: 2000}\nchecks: {csim_waveforms: 99}"
    )
    assert rerun(tmp_path).status == 0
    report, core = report_of(tmp_path / "run"), fpga_timing.load(tmp_path / "run")
    candidates, estimate = report["sizing"]["candidates"], report["estimate"]
    chosen = candidates[report["sizing"]["chosen"]]
    assert [layer.n_out for layer in core.layers] == [*chosen["dense"], 2] == [16, 8, 2]
    assert core.multiplications <= chosen["multiplications"] <= 1500 and report["csim"]["mismatches"] == 0
    assert estimate["lut"] <= 15_000 and estimate["dsp"] <= 60 and estimate["latency_ns"] <= 1000
    assert report["truth"]["fixed"]["std_ps"] < report["truth"]["cfd"]["std_ps"]
    assert 20 < report["network"]["dead_time"]["median_ns"] < 50
    again = cli("run", tmp_path / "run/resolved.yaml", "--out", tmp_path / "run", "--set", "quantization.fold_bits=16")
    assert again.status == 0 and "train: up to date" in again.err and "freeze ..." in again.err
