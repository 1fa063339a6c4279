import dataclasses

import numpy as np
import pytest
from helpers import cli, config_of, prepared, save_events, simulated

from fpga_timing import Events
from fpga_timing.architecture import sizes
from fpga_timing.config_file import as_yaml, read_config
from fpga_timing.dataset.prepare import split
from fpga_timing.evaluation.baselines import Baselines

pytestmark = pytest.mark.usefixtures("quick")

EVENTS = simulated()


def dataset(waveforms=EVENTS.waveforms, **sections):
    return prepared(config_of(**sections), Events(waveforms, 1.0))


def test_the_split_is_seeded_and_four_to_one():
    train, validation, test = split(1000, config_of())
    assert (len(train) + len(validation), len(test)) == (800, 200)
    assert sorted([*train, *validation, *test]) == list(range(1000))
    assert np.array_equal(test, split(1000, config_of())[2])
    assert not np.array_equal(test, split(1000, config_of(seed=1))[2])


def test_polarity_baseline_delays_and_range_are_found():
    waveforms = EVENTS.waveforms.copy()
    waveforms[:, 1] = 3000 - np.pad(waveforms[:, 1], ((0, 0), (9, 0)), "reflect")[:, :80].clip(max=1900)
    config = dataset(waveforms).config
    assert (config.adc.polarity, config.window.delays, config.adc.range_counts) == (
        [1, -1],
        [0, 9],
        [0, 4095],
    )
    assert config.adc.baseline_counts == pytest.approx([200, 2800], abs=2)
    assert (config.adc.clip_counts[1], config.adc.baseline_samples) == (1100, 0)


def test_a_wandering_baseline_is_taken_from_each_record():
    wander = np.random.default_rng(0).integers(0, 900, (len(EVENTS), 2, 1))
    data = dataset(EVENTS.waveforms + wander)
    assert data.config.adc.baseline_samples == 8
    assert data.examples(data.train).windows()[:, 0].std() < 80


def test_test_events_choose_nothing():
    before, spoilt = dataset(), EVENTS.waveforms.copy()
    test = split(len(EVENTS), config_of())[2]
    spoilt[test] = np.roll(spoilt[test], 3, axis=-1) * 2 - 250
    after = dataset(spoilt)
    assert (after.config, after.front_end, after.recipe) == (before.config, before.front_end, before.recipe)
    assert Baselines(after).tuned() == Baselines(before).tuned()
    assert after.loaded.sha256 != before.loaded.sha256


@pytest.mark.parametrize("recipe", ["improved", "paper"])
def test_the_resolved_config_gives_the_same_run(recipe, tmp_path):
    first = dataset(training={"recipe": recipe})
    (tmp_path / "resolved.yaml").write_text(as_yaml(first.config))
    again = prepared(read_config(tmp_path / "resolved.yaml"), Events(EVENTS.waveforms, 1.0))
    assert (again.config, again.front_end, again.recipe) == (first.config, first.front_end, first.recipe)


def test_the_papers_recipe_is_followed():
    events = dataclasses.replace(EVENTS, sample_period_ns=0.2)
    data = prepared(config_of(training={"recipe": "paper"}), events)
    recipe, front = data.recipe, data.front_end
    assert (recipe.batch, recipe.steps, recipe.origin_samples, front.triggered) == (32, 400 * 18, 12, False)
    delays = recipe.delays(np.random.default_rng(0), (500, 2))
    assert set(np.diff(delays).ravel()) == {-2, 0, 2} and np.abs(delays).max() == 13
    normalized = recipe.input_gain * front.real_inputs(front.heights(data.train.events.waveforms), rounded=False)
    assert (normalized.min(), normalized.max()) == pytest.approx((0.05, 0.95), abs=1e-3)
    start = front.each("anchor") - front.before  # shifts come from real samples
    assert start.min() >= 13 and start.max() + front.length + 13 <= 80


def test_faulty_events_are_counted_and_cut_by_the_rules():
    waveforms, test = simulated(samples=160).waveforms.copy(), split(len(EVENTS), config_of())[2]
    waveforms[test[:3], 0] = 200
    waveforms[test[3:8], 0, 45] = 4095
    waveforms[test[8:10], 1] = np.roll(waveforms[test[8:10], 1], 30, axis=-1)
    counts = dataset(waveforms).counts["test"]
    assert (counts.empty, counts.clipped, counts.kept) == (3, 5, 157) and counts.outliers >= 2
    kept = dataset(waveforms, cuts={"clipped": True, "outliers": True}).test.index
    assert np.array_equal(kept, test[10:])


def test_the_papers_tables_have_their_sizes():
    def weights(preset, length):
        return sizes(config_of(model={"preset": preset}).model.architecture.layers, length)[0]

    assert weights("paper-toy-cnn", 2048) == 32 + 512 + 2048 + 8192 * 64 + 64 * 64 + 64
    assert weights("paper-ecal-fc", 800) == 800 * 64 + 3 * 64 * 64 + 64
    assert weights("paper-ecal-lstm", 800) == 21 * 80 + 30 * 40 + 15 * 20 + 4000 * 64 + 64 * 64 + 64


def spoilt(where, value):
    waveforms = EVENTS.waveforms.astype(float)
    waveforms[where] = value
    return waveforms


@pytest.mark.parametrize(
    ("waveforms", "overrides", "message"),
    [
        (EVENTS.waveforms[None], [], "events x channels x samples"),
        (EVENTS.waveforms[:, :1], [], "one channel"),
        (spoilt((7, 1, 3), np.nan), [], "NaN or infinity in event 7, channel 1, sample 3"),
        (EVENTS.waveforms[:50], [], "too few events in events.npz: 50"),
        (spoilt((slice(None), 1), 17), [], "channel 1 is flat"),
        (
            spoilt((slice(None), 0), np.random.default_rng(0).normal(0, 9, (800, 80)).round()),
            [],
            "channel 0 is flat",
        ),
        (
            EVENTS.waveforms,
            ["window.length=512"],
            "window.length is 512, but the records in events.npz have 80 samples",
        ),
        (EVENTS.waveforms, ["constraint.positions=[0,1]"], "constraint.positions constrain nothing"),
        (EVENTS.waveforms, ["constraint.positions=[0,1,2]"], "has 3 values, but events.npz has 2 channels"),
        (EVENTS.waveforms, ["adc.threshold_counts=[1,2,3]"], "adc.threshold_counts has 3 values"),
        (EVENTS.waveforms, ["adc.threshold_counts=4000"], "too few training events"),
        (EVENTS.waveforms, ["adc.range_counts=[0,255]"], "adc.range_counts is [0, 255]"),
        (EVENTS.waveforms, ["model.type=cnn", "model.dense=[4096,4096,4096]"], "too many for memory"),
        (EVENTS.waveforms, ["study.low_pass_ghz=[2]"], "half the sampling rate"),
        (EVENTS.waveforms, ["data.path=other.npz"], "other.npz"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(waveforms, overrides, message, tmp_path):
    np.savez(tmp_path / "events.npz", waveforms=waveforms, sample_period_ns=1.0)
    (tmp_path / "run.yaml").write_text("data:\n  path: events.npz")
    result = cli("run", tmp_path / "run.yaml", "--out", tmp_path / "run", *(f"--set={o}" for o in overrides))
    assert result.status == 2 and result.err.startswith("error: ") and message in result.err
    assert not (tmp_path / "run").exists()


def test_no_compiler_is_exit_3_before_training(tmp_path, monkeypatch):
    save_events(tmp_path / "events.npz", EVENTS)
    (tmp_path / "run.yaml").write_text("data:\n  path: events.npz")
    monkeypatch.setenv("PATH", str(tmp_path))
    result = cli("run", tmp_path / "run.yaml", "--out", tmp_path / "run")
    assert result.status == 3 and "g++" in result.err and not (tmp_path / "run").exists()
