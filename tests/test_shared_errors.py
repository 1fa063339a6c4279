"""Noise and crosstalk that the channels share, each beside its clean twin."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from disturbances import pairs, with_crosstalk, with_shared_noise
from helpers import bench_of, config_of, prepared

import fpga_timing
from fpga_timing.evaluation.baselines import Baselines
from fpga_timing.timing.resolution import spreads

CORE = fpga_timing.load(Path(__file__).parent.parent / "hls_projects/compact-normalized")


def stated_and_true_ps(bench):
    found = bench.measure(CORE.times_samples, CORE.front_end)
    return found, 1e3 * np.array(spreads(found.times - bench.part.events.true_time_ns))


@pytest.mark.parametrize(("counts", "memory"), [(0, 0), (10, 0), (30, 0), (10, 0.8), (30, 0.8), (30, 0.97)])
def test_the_total_has_the_shared_noise_and_with_phase_has_not(counts, memory):
    found, true_ps = stated_and_true_ps(bench_of(with_shared_noise(pairs(), counts, memory)))
    assert [found.total.std_ps, found.total.robust_ps] == pytest.approx(true_ps, rel=0.15)
    assert found.total.std_ps == pytest.approx(np.hypot(found.with_phase.std_ps, found.noise_ps), rel=0.01)
    assert found.with_phase.std_ps < 0.85 * true_ps[0] if counts else found.noise_ps == 0


def test_shared_noise_hides_nothing_where_the_pulses_come_at_other_samples():
    found, true_ps = stated_and_true_ps(bench_of(with_shared_noise(pairs(step_ns=12), 30)))
    assert found.noise_ps < 0.3 * true_ps[0] and found.total.std_ps == pytest.approx(true_ps[0], rel=0.15)


def test_records_that_start_at_their_pulses_cannot_show_shared_noise():
    assert bench_of(with_shared_noise(pairs(events=500, arrival_ns=12), 30)).detector.noise is None


def test_no_rival_wins_by_leaning_on_shared_noise(monkeypatch):
    events = with_shared_noise(pairs(events=1200), 30, 0.8)
    monkeypatch.setattr("fpga_timing.timing.classical.FRACTIONS", (0.3, 0.5))

    def true_ps(rival):
        return 1e3 * spreads(rival.predict(events) - events.true_time_ns)[0]

    rivals = fpga_timing.tune_baselines(events)
    for rival in rivals.values():
        assert rival.total.std_ps == pytest.approx(true_ps(rival), rel=0.15)
    monkeypatch.setattr("fpga_timing.measurement.detector.Detector.shared_noise_samples", 0)
    assert true_ps(fpga_timing.tune_baselines(events)["cfd"]) > 1.03 * true_ps(rivals["cfd"])


@pytest.mark.parametrize("is_marked", [True, False])
@pytest.mark.parametrize("keys", [{}, {"amplitude_spread": 0.7, "adc_bits": 16}, {"preset": "sipm", "events": 600}])
def test_crosstalk_is_found_where_pulses_are_absent(keys, is_marked):
    clean = pairs(jitter_ps=300, fired_share=0.85, **keys)
    crossed, share = with_crosstalk(clean)
    for events, expected in ((crossed, pytest.approx(share, rel=0.2)), (clean, 0)):
        events = events if is_marked else replace(events, fired=None)
        assert prepared(config_of(), events).detector.crosstalk.share == expected


def test_coincidences_alone_cannot_show_crosstalk():
    bench = bench_of(with_crosstalk(pairs(events=600))[0])
    assert np.isnan(bench.detector.crosstalk.share) and "crosstalk" not in bench.measure(CORE.times_samples).faults


def test_nor_can_channels_that_were_not_read_out():
    events, _ = with_crosstalk(pairs(fired_share=0.85))
    events.waveforms[~events.fired] = 200
    assert np.isnan(bench_of(events).detector.crosstalk.share)


def test_the_smallest_of_many_smooth_pulses_are_no_crosstalk():
    """With this seed, most of them happen to be about the same share of their neighbours."""
    pulse = {"rise_ns": 6.3355, "decay_ns": 50.68, "amplitude_counts": 490.18, "amplitude_spread": 0.4}
    record = {"samples": 111, "arrival_ns": 44.4, "arrival_spread_ns": 11.087, "noise_counts": 4}
    events = pairs(**pulse, **record, events=20_000, seed=39)
    assert not prepared(config_of(seed=10), events).detector.crosstalk.couplings


def test_heights_that_the_channels_share_are_no_crosstalk():
    events = pairs(amplitude_spread=0.5, adc_bits=16)
    common = np.random.default_rng(0).lognormal(0, 0.7, (len(events), 1, 1))
    noise = np.random.default_rng(1).normal(0, 10, events.waveforms.shape)
    smooth = pairs(amplitude_spread=0.5, adc_bits=16, noise_counts=0).waveforms - 200
    assert not bench_of(replace(events, waveforms=np.rint(200 + common * smooth + noise))).detector.crosstalk.couplings


@pytest.mark.parametrize(("of_height", "is_valid"), [(0.02, True), (0.1, False)])
def test_a_method_is_not_valid_if_its_figure_rests_on_crosstalk(of_height, is_valid):
    events, _ = with_crosstalk(pairs(jitter_ps=300, fired_share=0.85), 0, of_height)
    data = prepared(config_of(), events)
    found = data.bench(data.test).measure(Baselines(data).timers({})["cfd_50"])
    assert (found.faults["crosstalk"] is None) == is_valid
    assert found.neighbours.slope == pytest.approx(of_height, rel=0.2)
