"""The error that repeats with the sub-sample phase is found where it is, and nowhere else."""

from pathlib import Path

import numpy as np
import pytest
from disturbances import pairs
from helpers import bench_of, config_of, prepared, simulated

import fpga_timing
from fpga_timing.evaluation.baselines import Baselines
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.phase import Arrivals, Ripple
from fpga_timing.timing.resolution import spreads

CORE = fpga_timing.load(Path(__file__).parent.parent / "hls_projects/compact-normalized")
ARRIVALS = {
    "even over 1.3": lambda rng, size: rng.uniform(0, 1.3, size),
    "even over 2.5": lambda rng, size: rng.uniform(0, 2.5, size),
    "even over 6.5": lambda rng, size: rng.uniform(0, 6.5, size),
    "Gaussian": lambda rng, size: rng.normal(0, 0.6, size),
    "exponential": lambda rng, size: rng.exponential(1.5, size),
    "two runs": lambda rng, size: rng.uniform(0, 2.4, size) + 5.1 * rng.integers(2, size=size),
}


@pytest.mark.parametrize("cable_samples", [0, 0.3])
@pytest.mark.parametrize("size", [0, 0.02, 0.08])
@pytest.mark.parametrize("kind", ARRIVALS)
def test_the_phase_error_is_within_its_stated_error_and_counted_once(kind, size, cable_samples):
    rng = np.random.default_rng(0)
    true = ARRIVALS[kind](rng, (40_000, 1)) + [0, cable_samples]
    times = true + 0.4 + size * np.sin(2 * np.pi * true + 1) + rng.normal(0, 0.01, true.shape)
    constraint = Constraint.of(np.ones(true.shape, bool))
    arrivals = Arrivals.of(true + rng.normal(0, 0.02, true.shape), constraint.fired, rises=[2.4, 2.4])
    ripple = Ripple.fit(times, arrivals)
    assert not arrivals.are_locked and ripple.error_samples < 0.004
    assert ripple.rms_samples == pytest.approx(size / np.sqrt(2), abs=max(2 * ripple.error_samples, 0.05 * size))
    assert spreads(ripple.errors(times, constraint)) == pytest.approx(spreads(times - true), rel=0.15)


@pytest.mark.parametrize("spread_ns", [0.5, 0.8, 1.0, 1.1, 1.2, 1.5, 2.2, 2.5, 3.3, 3.5, 4.4, 7.7])
def test_a_good_core_passes_with_any_even_spread(spread_ns):
    events = pairs(arrival_spread_ns=spread_ns, samples=72)
    bench = bench_of(events)
    found = bench.measure(CORE.times_samples, CORE.front_end)
    true_ps = 1e3 * spreads(found.times - bench.part.events.true_time_ns)[0]
    assert not found.phase_fault and not found.linearity.fault
    assert found.is_phase_known == (spread_ns >= 1)
    assert found.total.std_ps == pytest.approx(true_ps, rel=0.15)


@pytest.mark.parametrize("spread_ns", [1.0, 2.5, 3.5, 8])
def test_a_real_ripple_fails_with_any_of_them(spread_ns):
    def rippling(counts):
        times = CORE.times_samples(counts)
        return times + 0.04 * np.sin(2 * np.pi * times)

    found = bench_of(pairs(arrival_spread_ns=spread_ns, samples=72)).measure(rippling, CORE.front_end)
    assert "errs with the sub-sample phase" in found.phase_fault
    assert found.with_phase.phase_ps == pytest.approx(40 / np.sqrt(2), abs=2 * found.with_phase.phase_error_ps)


@pytest.mark.parametrize("rise_ns", [0.3, 0.57, 0.8])
@pytest.mark.parametrize("seed", range(4))
def test_the_true_time_shows_no_ripple_on_an_edge_that_the_samples_do_not_resolve(rise_ns, seed):
    bench = bench_of(pairs(events=450, rise_ns=rise_ns, decay_ns=8 * rise_ns, arrival_spread_ns=2, seed=seed))
    true = np.concatenate([bench.part.events.true_time_ns, bench._more.events.true_time_ns])
    ripple = Ripple.fit(true, bench._arrivals)
    assert ripple.mean_samples <= 2 * ripple.error_samples


def test_with_a_locked_clock_the_phase_error_is_not_known():
    data = prepared(config_of(), simulated(clock_locked=True))
    found = data.bench(data.test).measure(Baselines(data).timers({})["cfd_50"])
    assert data.detector.clock_locked and np.isnan(found.with_phase.phase_ps)
    assert found.with_phase.std_ps == pytest.approx(found.between_channels.std_ps)


def test_nor_is_it_if_the_events_are_too_few_for_the_resolution():
    bench = bench_of(pairs(events=250, noise_counts=1))
    assert not bench.detector.clock_locked
    assert np.isnan(bench.measure(CORE.times_samples).with_phase.phase_ps)
