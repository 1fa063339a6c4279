"""A simulated detector whose pulses have grown slower and smaller, read out through the simulated Verilog."""

import numpy as np
from streams import stream_of
from verilog import playing

from fpga_timing.config import Simulation
from fpga_timing.timing.resolution import spreads

AGED = {"preset": "white-noise", "rise_ns": 1.875, "amplitude_counts": 1125}
GAP_NS, CABLE_NS = 400, 0.3


def aged_streams(pulses, seed):
    """Two channels' counts with the same particles, and those particles' times."""
    rng = np.random.default_rng(seed)
    true_ns = GAP_NS * np.arange(1, pulses + 1) + rng.uniform(0, 64, pulses)
    setup, samples = Simulation.model_validate(AGED), GAP_NS * (pulses + 2)
    return np.array([stream_of(setup, true_ns + delay, samples, rng) for delay in (0, CABLE_NS)]), true_ns


def read_out(run, file, pulses, seed):
    samples, _ = aged_streams(pulses, seed)
    pauses = np.zeros(samples.shape[1] // 4, int)
    pauses[GAP_NS // 8 :: GAP_NS // 4] = 2000  # a real beam leaves time between the events that are sampled
    with playing(run) as player:
        player.system.prescale = 1
        player.play(samples, player.model(samples), pauses)
        file.write_bytes(player.bench.take_windows()[0])
    return file


def true_error_ps(core, events):
    times_ns, flags = core.measure(events)
    return 1e3 * spreads(np.where(flags & 1, np.nan, times_ns - events.true_time_ns))[0]
