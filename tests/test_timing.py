import hashlib

import numpy as np
import pytest
from helpers import bench_of, config_of, prepared, simulated

import fpga_timing
from fpga_timing.config import Simulation
from fpga_timing.timing.calibration import calibrate
from fpga_timing.timing.cfd import Edges, cfd, low_pass
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.delay import delayed
from fpga_timing.timing.drift import two_gaussians
from fpga_timing.timing.led import fit_slewing, led, slewing_terms
from fpga_timing.timing.resolution import score
from fpga_timing.timing.template import STEPS, fit_template
from fpga_timing.timing.truth import against_truth
from fpga_timing.waveforms.simulate import cramer_rao_ps, shape, simulate

DELAYS = np.arange(-4, 5)


def test_calibration_finds_k_and_b():
    starts = np.random.default_rng(0).normal(3, 1, (400, 1))
    found = calibrate(0.4 * DELAYS + starts, DELAYS)
    assert (found.k, found.b, found.fault) == (pytest.approx(0.4), pytest.approx(starts.mean()), None)


@pytest.mark.parametrize(
    ("outputs", "reason"),
    [
        (np.zeros((50, 9)), "collapsed"),
        (np.full((50, 9), np.nan), "collapsed"),
        (np.tile(np.sign(DELAYS), (50, 1)), "leave their lines"),
        (np.linspace(0, 2, 50)[:, None] * DELAYS, "slope differs"),
    ],
)
def test_calibration_says_why_a_model_is_unfit(outputs, reason):
    assert reason in calibrate(outputs, DELAYS).fault


def test_cfd_is_exact_on_a_ramp_and_ignores_noise_before_it():
    pulse = np.clip(np.arange(30) - 10.3, 0, 8)
    pulse[2] = 3
    assert cfd(pulse[None], 0.25) == pytest.approx(12.3)


def searched_back(pulse, level):
    level = min(level, pulse.max())
    on_edge = int(np.argmax(pulse >= max(level, pulse.max() / 2)))
    before = next((n for n in reversed(range(on_edge)) if pulse[n] < level), 0)
    return before + np.clip((level - pulse[before]) / max(pulse[before + 1] - pulse[before], 1e-9), 0, 1)


@pytest.mark.parametrize("samples", [2, 9, 300])
def test_edges_are_searched_as_a_plain_loop_would(samples):
    rng = np.random.default_rng(samples)
    pulses, levels = rng.integers(-3, 4, (300, samples)).cumsum(axis=1).astype(float), rng.integers(-4, 25, 300)
    assert Edges(pulses).crossing(levels) == pytest.approx([*map(searched_back, pulses, levels)])


def test_low_pass_is_of_second_order():
    def gain(frequency):
        return np.sqrt(2) * low_pass(np.sin(2 * np.pi * frequency * np.arange(20000)), 0.01)[2000:].std()

    assert (gain(0.01), gain(0.04)) == pytest.approx((2**-0.5, 1 / 16), rel=0.02)


def test_led_is_exact_on_a_cubic_edge():
    assert led(Edges((np.arange(20.0)[None] - 0.4) ** 3), np.array(900.0), 3) == pytest.approx(0.4 + 900 ** (1 / 3))


def test_slewing_correction_removes_walk():
    rng = np.random.default_rng(1)
    heights = rng.uniform(1, 9, (900, 3))
    times = rng.normal(size=(900, 1)) + 2 / np.sqrt(heights) + rng.normal(0, 0.01, heights.shape)
    constraint = Constraint.of(np.ones((900, 3), bool), [0, 1, 2])
    corrected = times - (slewing_terms(heights) * fit_slewing(times[None], heights, constraint)).sum(-1)
    assert score(constraint.pulls(corrected)) < 0.012 < 0.2 < score(constraint.pulls(times))


@pytest.mark.parametrize("delay", [-1.3, 0.25, 0.5, 2])
def test_delay_moves_a_smooth_pulse(delay):
    def pulse(late):
        return 1e4 * np.exp(-0.5 * ((np.arange(60) - 30 - late) / 3) ** 2)

    assert np.abs(delayed(pulse(0), delay) - pulse(delay)).max() < 10


@pytest.mark.parametrize("locked", [False, True])
def test_probe_tells_honest_methods_from_those_that_lie(locked):
    bench = bench_of(simulated(preset="white-noise", noise_counts=5, rise_ns=4, clock_locked=locked, events=4000))
    check = bench.linearity_probe()
    small = check.view.heights < np.quantile(check.view.heights, 0.3)

    def honest(records):
        return cfd(records - 200.0, 0.4)

    assert bench.detector.clock_locked == locked
    assert check(honest).fault is None
    shrunk = check(lambda r: 0.93 * honest(r) + np.linspace(0, 9, len(r))[:, None])
    assert shrunk.fault is None and not shrunk.fit_for_a_baseline
    assert "snaps" in check(lambda r: honest(r) - 0.12 * np.sin(2 * np.pi * honest(r))).fault
    assert "slope" in check(lambda r: 0.8 * honest(r) + np.linspace(0, 9, len(r))[:, None]).fault
    assert (
        "time scale" in check(lambda r: honest(r) * np.where(small, 0.8, 1) + np.linspace(0, 9, len(r))[:, None]).fault
    )


def test_template_has_no_error_that_repeats_with_the_phase():
    events = simulated(preset="white-noise", events=4000, noise_counts=10)
    pulses, true = events.waveforms[:, 0, 25:].astype(np.float32) - 200, events.true_time_ns[:, 0]

    def ripple(times):
        return np.sqrt(2) * abs(np.mean((times - true - np.mean(times - true)) * np.exp(2j * np.pi * true)))

    assert ripple(-fit_template(pulses, 2.5).match(pulses)[1] / STEPS) < 0.002 < 0.01 < ripple(cfd(pulses, 0.5))


def test_there_is_no_template_when_phases_are_missing():
    pulses = simulated(preset="white-noise", clock_locked=True, noise_counts=10).waveforms[:, 0, 25:] - 200.0
    assert fit_template(pulses, 2.5) is None


def test_only_a_template_with_a_sharp_onset_and_a_smooth_top_is_used_for_delays():
    assert all(prepared(config_of(), simulated(preset="white-noise", events=3000, noise_counts=10)).templates)
    noisy = prepared(config_of(), simulated(preset="white-noise", events=600, noise_counts=100))
    assert all(noisy.detector.templates) and not any(noisy.templates)


def test_a_few_pulses_of_another_shape_give_the_template_no_ripple():
    pulses = simulated(amplitude_spread=0.4, adc_bits=16).waveforms[:, :, 25:] - 200.0
    clean = fit_template(pulses[:, 0], 2.6).table
    pulses[::9, 0, 6:] += pulses[::9, 1, :-6] / 3
    assert np.abs(np.diff(fit_template(pulses[:, 0], 2.6).table)).sum() < 1.1 * np.abs(np.diff(clean)).sum()


def test_two_gaussians_finds_a_drift_and_only_a_drift():
    rng = np.random.default_rng(2)
    found = two_gaussians(rng.normal(0, 18, 2000) + 100 * (rng.random(2000) < 0.4))
    assert found.two_peaks
    assert (found.a, found.mu2_ps - found.mu1_ps, found.sigma_ps) == pytest.approx((0.6, 100, 18), rel=0.05)
    assert not two_gaussians(18 * rng.standard_t(3, 2000)).two_peaks


def test_truth_shows_what_channels_share():
    rng = np.random.default_rng(3)
    true, heights = (
        np.repeat(rng.uniform(0, 8, (2000, 1)), 2, 1),
        np.repeat(rng.uniform(0, 1, (2000, 1)), 2, 1),
    )
    fired = np.ones(true.shape, bool)
    assert against_truth(0.9 * true + [1, 7], true, heights, fired).slope == pytest.approx(0.9)
    assert against_truth(true + 0.1 * heights, true, heights, fired).walk_ps == pytest.approx(80, rel=0.03)


@pytest.mark.parametrize("bandwidth_ghz", [None, 0.1])
def test_an_optimal_fit_reaches_the_cramer_rao_bound(bandwidth_ghz):
    setup = Simulation(preset="white-noise", events=3000, noise_bandwidth_ghz=bandwidth_ghz, amplitude_counts=900)
    events = simulate(setup)
    t = np.arange(setup.samples) - events.true_time_ns.reshape(-1, 1)
    terms = np.stack([shape(setup, t), (shape(setup, t + 1e-4) - shape(setup, t - 1e-4)) / 2e-4], axis=-1)
    x = events.waveforms.reshape(len(t), -1) - 200.0
    lags = np.abs(np.subtract.outer(np.arange(setup.samples), np.arange(setup.samples)))
    neighbours = np.mean(x[:, :29] * x[:, 1:30]) / np.mean(x[:, :30] ** 2)
    weighted = np.linalg.inv(neighbours**lags) @ terms
    height, move = np.linalg.solve(weighted.mT @ terms, weighted.mT @ x[..., None])[..., 0].T
    assert 1e3 * np.std(move / height) == pytest.approx(cramer_rao_ps(setup), rel=0.04)
    assert cramer_rao_ps(Simulation()) is None


def test_simulator_has_photon_statistics_clipping_and_drift():
    def heights(**keys):
        return (
            simulated(amplitude_spread=0, noise_counts=0, emission_ns=0, **keys).waveforms.sum(-1, dtype=float)
            - 80 * 200
        )

    few = heights(photons=100, gain_spread=0.5)
    assert few.std() / few.mean() == pytest.approx(np.sqrt(1.25 / 100), rel=0.08)
    assert simulated(amplitude_counts=9000).waveforms.max() == 4095
    assert np.diff(simulated(drift_ps=100).true_time_ns)[[0, -1], 0] == pytest.approx([0, 0.1])
    assert np.array_equal(simulated().waveforms, simulated().waveforms)


@pytest.mark.parametrize(
    ("preset", "digest"),
    [
        ("sipm", "938ed0f129e6"),
        ("white-noise", "8a63ec37c75b"),
        ("laser", "f0bcc3340d12"),
        ("calorimeter", "aec8b88e4f70"),
    ],
)
def test_released_presets_give_the_events_that_they_gave(preset, digest):
    waveforms = fpga_timing.simulate(preset=preset, events=20).waveforms
    assert hashlib.sha256(waveforms.tobytes()).hexdigest().startswith(digest)


def charge_and_centroid_ns(**keys):
    quiet = {"noise_counts": 0, "samples": 200, "amplitude_spread": 0, "events": 2000}
    events = fpga_timing.simulate(**quiet | keys)
    pulses = events.waveforms - 200.0
    return pulses.sum(axis=-1).mean(), (pulses @ np.arange(200) / pulses.sum(axis=-1) - events.true_time_ns)


def test_a_counters_light_takes_the_time_that_optics_gives_it():
    charge, plain_ns = charge_and_centroid_ns()
    # The mean of 1/cos over the trapped angles is ln(n) / (1 - 1/n).
    ns_per_cm = np.log(1.58) / (1 - 1 / 1.58) * 1.58 / 29.979
    _, mirrored_ns = charge_and_centroid_ns(counter_cm=30, mirror_reflectivity=1)
    _, black_ns = charge_and_centroid_ns(counter_cm=30, mirror_reflectivity=0)
    assert (mirrored_ns - plain_ns).mean() == pytest.approx(30 * ns_per_cm, rel=0.02) and mirrored_ns.std() < 0.1
    assert (black_ns.mean() - plain_ns.mean(), black_ns.std()) == pytest.approx(
        (15 * ns_per_cm, 30 * ns_per_cm / 12**0.5), rel=0.03
    )
    assert (charge_and_centroid_ns(emission_rise_ns=0.9)[1] - plain_ns).mean() == pytest.approx(0.9, rel=0.02)
    assert charge_and_centroid_ns(optical_crosstalk=0.2)[0] == pytest.approx(charge / 0.8, rel=0.01)
    # 0.2 dark counts a ns are 40 in a record, beside the 400 photons.
    assert charge_and_centroid_ns(dark_rate_hz=2e8)[0] == pytest.approx(1.1 * charge, rel=0.01)
