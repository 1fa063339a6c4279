"""Things that happen to real records, added to simulated ones. Some give a false resolution, and some only look so."""

import dataclasses

import numpy as np

import fpga_timing
from fpga_timing.config import Simulation
from fpga_timing.waveforms.simulate import shape

BASELINE_COUNTS = 200


def pairs(**keys):
    return fpga_timing.simulate(**{"preset": "white-noise", "events": 3000} | keys)


def plus(events, counts):
    return dataclasses.replace(events, waveforms=np.rint(events.waveforms + counts))


def ages_ns(events):
    return np.arange(events.waveforms.shape[2]) - events.true_time_ns[..., None]


def with_ringing(events, period_ns=7, start_ns=-15, counts=35):
    """A pulser's pickup, which keeps step with the true time and not with each channel's jitter."""
    age_ns = ages_ns(events) - start_ns
    return plus(events, counts * (age_ns > 0) * np.exp(-np.abs(age_ns) / 30) * np.sin(2 * np.pi * age_ns / period_ns))


def with_clock_pattern(events):
    return plus(events, 35 * np.sin(np.pi / 2 * np.arange(events.waveforms.shape[2]) + 0.4))


def with_varying_foot(events, counts=150, lead_ns=4):
    """Early light, whose size differs from pulse to pulse and grows more slowly than the pulse's height."""
    rng, heights = np.random.default_rng(1), events.waveforms.max(axis=-1) - BASELINE_COUNTS
    sizes = counts * (heights / 1500) ** 0.3 * rng.lognormal(0, 0.4, heights.shape)
    age_ns = ages_ns(events) + rng.normal(lead_ns, 0.3, heights.shape)[..., None]
    return plus(events, sizes[..., None] * shape(Simulation(), age_ns))


def starting_on_a_pulse(events, share=0.13):
    """Some records start on the tail of an earlier pulse."""
    rng, size = np.random.default_rng(1), (*events.waveforms.shape[:2], 1)
    tails = shape(Simulation(), np.arange(events.waveforms.shape[2]) + rng.uniform(0, 25, size))
    return plus(events, 1200 * tails * (rng.random(size) < share))


def with_shared_noise(events, counts, memory=0.0):
    """The same noise in all channels. `memory` is the correlation of its neighbouring samples."""
    noise = np.random.default_rng(2).normal(0, counts, (len(events), 1, events.waveforms.shape[2]))
    for sample in range(1, noise.shape[-1]):
        noise[..., sample] = memory * noise[..., sample - 1] + np.sqrt(1 - memory**2) * noise[..., sample]
    return plus(events, noise)


def with_crosstalk(events, of_slope=0.25, of_height=0.0):
    """Each channel of a pair holds some of the other. Also returns the induced height over the inducing one."""
    pulses = events.waveforms.astype(float) - BASELINE_COUNTS
    induced = of_slope * np.gradient(pulses, axis=-1) + of_height * pulses
    share = np.median((induced.max(axis=-1) / pulses.max(axis=-1))[events.should_fire])
    return plus(events, induced[:, ::-1]), share
