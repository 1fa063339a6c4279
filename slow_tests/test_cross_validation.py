"""With few events, every one is held out once."""

import numpy as np
import pytest
from helpers import cli, config_of, prepared, report_of, simulated

from fpga_timing.dataset.prepare import split
from fpga_timing.evaluation import cross_validation
from fpga_timing.fixed.fold import fold

pytestmark = pytest.mark.usefixtures("quick")


@pytest.mark.parametrize(("events", "fraction", "folds"), [(417, 0.2, 5), (1000, 0.1, 4), (200, 0.5, 2)])
def test_each_event_is_held_out_once(events, fraction, folds):
    config = config_of(data={"folds": folds, "test_fraction": fraction})
    splits = [split(events, config, index) for index in range(folds)]
    assert sorted(np.concatenate([test for _, _, test in splits])) == list(range(events))
    assert all(sorted(np.concatenate(parts)) == list(range(events)) for parts in splits)
    assert np.array_equal(splits[0][2], split(events, config_of(data={"test_fraction": fraction}))[2])


def test_few_events_that_count_call_for_folds():
    assert prepared(config_of(), simulated(events=2490, samples=64)).config.data.folds == 5
    assert prepared(config_of(), simulated(events=2500, samples=64)).config.data.folds == 1
    assert prepared(config_of(), simulated(events=2500, samples=64, fired_share=0.9)).config.data.folds == 5


def test_cross_validation_compares_on_all_events_and_leaves_the_core_alone(project, monkeypatch):
    before, prepare, seen = report_of(project / "run"), cross_validation.prepare, []
    monkeypatch.setattr(cross_validation, "prepare", lambda *a, **k: seen.append(prepare(*a, **k)) or seen[-1])
    result = cli("run", project / "run.yaml", "--out", project / "run", "--set", "data.folds=3")
    after = report_of(project / "run")
    folds = after["cross_validation"]
    assert result.status == 0 and "The delivered core's figure is the one on test events" in result.out
    assert (folds["events"], folds["failed_folds"], after["resolution"]) == (800, 0, before["resolution"])
    pooled_ns = np.load(project / "run/folds.npz")["fixed_total_ns"]
    assert 1e3 * np.nanstd(pooled_ns) == pytest.approx(folds["total"]["fixed"]["std_ps"], rel=0.01)
    assert after["fixed_over"]["best"] == folds["fixed_over"]["best"]
    assert folds["fixed_over"]["best"]["std_error"] < 0.7 * before["fixed_over"]["best"]["std_error"]
    assert len(seen) == 2 and not any(np.isin(data.test.index, data.all_but_test.index).any() for data in seen)


def test_a_fold_whose_core_fails_is_named_first_and_in_the_verdict(project, monkeypatch):
    monkeypatch.setattr("fpga_timing.training.freeze.fold", lambda last, k, *rest: fold(last, k / 0.8, *rest))
    result = cli("run", project / "run.yaml", "--out", project / "run", "--set", "data.folds=2")
    folds, lines = report_of(project / "run")["cross_validation"], result.out.splitlines()
    assert folds["failed_folds"] == 1 and "wrong time scale" in folds["failures"][0]
    assert lines[0].startswith("WARNING: 1 of 2 folds") and lines[-2] == lines[0] and "network beats" not in result.out
