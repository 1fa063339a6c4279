"""Cores are really trained here on data that invite a false figure, each beside its clean twin."""

import dataclasses

import numpy as np
import pytest
from helpers import config_of, prepared, simulated, with_ringing

import fpga_timing
from fpga_timing.fixed.fold import fold
from fpga_timing.training import guard

SMALL = {"data": {"folds": 1}, "model": {"type": "normalized", "dense": [16, 8]}, "checks": {"csim_waveforms": 50}}


def jittering(**keys):
    return fpga_timing.simulate(preset="white-noise", events=3000, jitter_ps=500, **keys)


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


def with_clock_pattern(events):
    pattern = 35 * np.sin(np.pi / 2 * np.arange(events.waveforms.shape[2]) + 0.4)
    return dataclasses.replace(events, waveforms=np.rint(events.waveforms + pattern))


@pytest.mark.parametrize(
    ("events", "is_clean"),
    [
        (lambda: with_ringing(jittering(), start_ns=0), False),
        (lambda: with_clock_pattern(jittering(arrival_spread_ns=0)), False),
        (lambda: jittering(arrival_spread_ns=0), True),
        (lambda: jittering(amplitude_spread=0, noise_bandwidth_ghz=0.1), True),
    ],
    ids=["ringing that starts with the pulse", "a clock's pattern", "locked to the trigger", "all of one height"],
)
def test_the_guard_is_used_where_there_is_pickup_and_nowhere_else(events, is_clean):
    data = prepared(config_of(**SMALL), events())
    trained = guard.train(data)
    assert (trained.guard is None) == is_clean
    assert is_clean or trained.guard.unguarded.fault()
    found = data.bench(data.test).measure(trained.network.times)
    assert found.pickup.fault() is None and found.between_channels.std_ps > 450


def test_a_core_whose_error_repeats_with_the_phase_fails_and_is_given_its_true_figure(monkeypatch):
    events = fpga_timing.simulate(preset="white-noise", events=6000, noise_counts=5, samples=64, seed=1)
    clean = fpga_timing.fit(events, **SMALL)
    # The linearity checks allow this scale. It makes a sawtooth in the phase.
    monkeypatch.setattr("fpga_timing.training.freeze.fold", lambda last, k, *rest: fold(last, k / 0.915, *rest))
    altered = fpga_timing.fit(events, **SMALL | {"checks": {"float_tolerance_ps": 99, "csim_waveforms": 50}})
    assert clean.passed and failed(altered) == ["phase"]
    true_ps = altered.report["truth"]["fixed"]["std_ps"]
    assert altered.resolution["fixed"].robust_ps < 0.3 * true_ps
    assert altered.with_phase["fixed"].std_ps == pytest.approx(true_ps, rel=0.15)
    assert altered.report["fixed_over"]["best"]["std"] > 2 * clean.report["fixed_over"]["best"]["std"]


def test_a_window_that_misses_pulses_is_judged_on_them_too():
    events = simulated(events=1500, arrival_spread_ns=30, decay_ns=3, noise_counts=10)
    clean = fpga_timing.fit(events, **SMALL)
    short = fpga_timing.fit(events, **SMALL, window={"mode": "fixed", "length": 24, "before": 10})
    assert clean.passed and "lost pulses" in failed(short)
    assert np.array_equal(short.test_events, clean.test_events) and len(short.test_events) == 300
    assert clean.report["lost"]["fixed"]["share"] == 0 and short.report["lost"]["fixed"]["share"] > 0.04
    assert short.resolution["fixed"].std_ps > 3 * clean.resolution["fixed"].std_ps
    assert short.resolution["cfd"] == clean.resolution["cfd"]
