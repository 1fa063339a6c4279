"""Pickup is told from a foot by the data alone. slow_tests/test_false_figures.py trains networks on both."""

import numpy as np
import pytest
from disturbances import pairs, starting_on_a_pulse, with_clock_pattern, with_ringing, with_varying_foot
from helpers import bench_of, config_of, prepared

import fpga_timing
from fpga_timing.measurement.ingredients import SUSPECT
from fpga_timing.timing.cfd import cfd

POSITIONS = {"drs4-bar": [-1, 1, 0], "two-bars": [[-1, 1, 0, 0], [0, 0, -1, 1]]}
WIDE = {"amplitude_spread": 0.5, "adc_bits": 16}
FEW_PHOTONS = {"preset": "sipm", "photons": 10, "emission_ns": 6, "noise_counts": 2, "jitter_ps": 0} | WIDE


def jittering(**keys):
    return pairs(**{"jitter_ps": 500, "events": 1500} | keys)


PICKUP = {
    "ringing": lambda: with_ringing(jittering()),
    "ringing that starts with the pulse": lambda: with_ringing(jittering(), start_ns=0),
    "that in few events": lambda: with_ringing(jittering(events=400), start_ns=0),
    "fast ringing": lambda: with_ringing(jittering(), 3, 0),
    "slow ringing": lambda: with_ringing(jittering(), 20, -6, 100),
    "ringing in four channels": lambda: with_ringing(jittering(channels=4), start_ns=0),
    "a clock's pattern": lambda: with_clock_pattern(jittering(arrival_spread_ns=0)),
}
CLEAN = {
    "a varying foot": lambda: with_varying_foot(pairs(**WIDE)),
    "that with jitter": lambda: with_varying_foot(jittering(**WIDE)),
    "that at one place": lambda: with_varying_foot(pairs(arrival_spread_ns=0, **WIDE), lead_ns=7),
    "few photons": lambda: jittering(**FEW_PHOTONS),
    "few photons at one place": lambda: jittering(arrival_spread_ns=0, **FEW_PHOTONS),
    "records that start on a pulse": lambda: starting_on_a_pulse(jittering(arrival_ns=20, samples=56)),
    "all of one height": lambda: jittering(amplitude_spread=0),
}


@pytest.mark.parametrize("kind", PICKUP)
def test_pickup_is_found(kind):
    assert bench_of(PICKUP[kind]()).detector.has_pickup


@pytest.mark.parametrize("kind", CLEAN)
def test_a_timer_may_read_the_foot_of_an_honest_pulse(kind):
    def low_on_the_edge(counts):
        windows, anchors = bench.detector.selection.reference.windows(counts, early=8)
        return anchors + cfd(windows, 0.05)

    bench = bench_of(CLEAN[kind]())
    assert not bench.detector.has_pickup and bench.pickup_probe(low_on_the_edge).fault(SUSPECT) is None


def test_of_the_recorded_sets_only_one_has_pickup(shared):
    found = []
    for file in shared.glob("waveforms/*/events.npz"):
        config = config_of(constraint={"positions": POSITIONS.get(file.parent.name)}, data={"max_events": 3000})
        if prepared(config, fpga_timing.read(file)[:3000]).detector.has_pickup:
            found.append(file.parent.name)
    assert found == ["led-pickup"]


def test_it_is_found_there_in_the_coincidences_alone(shared):
    events = fpga_timing.read(shared / "waveforms/led-pickup/events.npz")
    heights = np.median(events.waveforms, axis=-1) - events.waveforms.min(axis=-1)
    assert bench_of(events[(heights > 25).all(axis=1)]).detector.has_pickup
