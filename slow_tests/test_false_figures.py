"""Cores are really trained here on data that invite a false figure, each beside its clean twin."""

import pytest
from disturbances import (
    pairs,
    starting_on_a_pulse,
    with_clock_pattern,
    with_crosstalk,
    with_ringing,
    with_shared_noise,
    with_varying_foot,
)
from helpers import config_of, prepared, simulated

import fpga_timing
from fpga_timing.evaluation.baselines import Baselines
from fpga_timing.fixed.fold import fold
from fpga_timing.training import guard

pytestmark = pytest.mark.usefixtures("quick")

SMALL = {
    "data": {"folds": 1},
    "model": {"type": "normalized", "dense": [16, 8]},
    "quantization": {"steps": 500},
    "checks": {"csim_waveforms": 50},
}


def jittering(**keys):
    return pairs(jitter_ps=500, **keys)


def failed(result):
    return [name for name, check in result.report["checks"].items() if not check["passed"]]


def test_a_network_that_times_pickup_fails_and_the_guard_mends_it():
    ringing = with_ringing(jittering())
    fooled = fpga_timing.fit(ringing, **SMALL, training={"pickup_guard": False})
    assert failed(fooled) == ["pickup"] and fooled.resolution["fixed"].std_ps < 300
    assert "training.pickup_guard: true" in repr(fooled) and "beats" not in repr(fooled)
    guarded = fpga_timing.fit(ringing, **SMALL)
    assert guarded.passed and "Pickup was found" in repr(guarded)
    assert min(guarded.with_phase["fixed"].std_ps, guarded.with_phase["fixed"].robust_ps) > 450


@pytest.mark.parametrize(
    ("events", "is_clean"),
    [
        (lambda: with_ringing(jittering(), start_ns=0), False),
        (lambda: with_clock_pattern(jittering(arrival_spread_ns=0)), False),
        (lambda: with_varying_foot(jittering(amplitude_spread=0.5, adc_bits=16)), True),
        (lambda: starting_on_a_pulse(jittering(arrival_spread_ns=0, arrival_ns=20, samples=56)), True),
    ],
    ids=["ringing that starts with the pulse", "a clock's pattern", "a varying foot", "records that start on a pulse"],
)
def test_the_guard_is_used_where_there_is_pickup_and_nowhere_else(events, is_clean):
    data = prepared(config_of(**SMALL), events())
    trained = guard.train(data)
    assert (trained.guard is None) == is_clean
    assert is_clean or trained.guard.unguarded.fault()
    found = data.bench(data.test).measure(trained.network.times)
    assert found.pickup.fault() is None and (is_clean or found.between_channels.std_ps > 450)


def test_the_foot_of_a_recorded_pulse_gets_no_guard(shared):
    data = prepared(config_of(**SMALL), fpga_timing.read(shared / "waveforms/ccb-pair/events.npz"))
    assert guard.train(data).guard is None


def test_a_core_that_times_its_neighbour_fails():
    events, share = with_crosstalk(pairs(jitter_ps=300, fired_share=0.85))
    result = fpga_timing.fit(events, **SMALL, training={"pickup_guard": False})
    assert "crosstalk" in failed(result) and "FAILED crosstalk: the network times crosstalk" in repr(result)
    assert result.report["shared_errors"]["crosstalk"] == pytest.approx(share, rel=0.2)
    assert result.total["fixed"].std_ps < 0.5 * result.report["truth"]["fixed"]["std_ps"]


def test_shared_noise_is_in_the_stated_figure_of_a_core_that_was_trained_on_it():
    result = fpga_timing.fit(with_shared_noise(pairs(), 30), **SMALL)
    report, true_ps = result.report, result.report["truth"]["fixed"]["std_ps"]
    assert (
        result.passed and report["with_phase"]["fixed"]["std_ps"] < 0.6 * true_ps < report["shared_errors"]["noise_ps"]
    )
    for method, total in report["total"].items():
        assert total["std_ps"] == pytest.approx(report["truth"][method]["std_ps"], rel=0.15)
    best = report["total"][report["best_rival"]]["std_ps"]
    assert report["fixed_over"]["best"]["std"] == pytest.approx(result.total["fixed"].std_ps / best)
    assert report["shared_errors"]["crosstalk"] is None and "Crosstalk is not known" in repr(result)


def test_a_core_whose_error_repeats_with_the_phase_fails_and_is_given_its_true_figure(monkeypatch, tmp_path):
    events = fpga_timing.simulate(preset="white-noise", events=6000, noise_counts=5, samples=64, seed=1)
    clean = fpga_timing.fit(events, **SMALL)
    # The linearity checks allow this scale. It makes a sawtooth in the phase.
    monkeypatch.setattr("fpga_timing.training.freeze.fold", lambda last, k, *rest: fold(last, k / 0.915, *rest))
    run, keys = clean.save(tmp_path / "run"), ["checks.float_tolerance_ps=99", "quantization.fold_bits=16"]
    altered = fpga_timing.run(run / "resolved.yaml", run, overrides=keys)
    assert clean.passed and failed(altered) == ["phase"]
    true_ps = altered.report["truth"]["fixed"]["std_ps"]
    assert altered.resolution["fixed"].robust_ps < 0.3 * true_ps
    assert altered.with_phase["fixed"].std_ps == pytest.approx(true_ps, rel=0.15)
    assert altered.report["fixed_over"]["best"]["std"] > 2 * clean.report["fixed_over"]["best"]["std"]


def test_a_window_that_misses_pulses_is_judged_on_them_too():
    events = simulated(events=1500, arrival_spread_ns=30, decay_ns=3, noise_counts=10)
    short = fpga_timing.fit(events, **SMALL, window={"mode": "fixed", "length": 24, "before": 10})
    assert "lost pulses" in failed(short) and len(short.test_events) == 300
    assert short.report["lost"]["cfd"]["share"] == 0 and short.report["lost"]["fixed"]["share"] > 0.04
    assert short.resolution["fixed"].std_ps > 3 * short.resolution["cfd"].std_ps
    usual = prepared(config_of(**SMALL), events)
    assert usual.bench(usual.test).measure(Baselines(usual).timers({})["cfd_50"]).total == short.total["cfd_50"]
