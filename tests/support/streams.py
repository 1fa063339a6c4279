"""Long streams of simulated pulses with known times."""

import numpy as np

from fpga_timing.waveforms.simulate import shape

_PULSE_SAMPLES = 200


def stream_of(setup, times_ns, samples, rng, baseline=0):
    """Smooth pulses at these times in white noise, as one channel's ADC counts."""
    heights = setup.amplitude_counts * rng.lognormal(0, setup.amplitude_spread, len(times_ns))
    index = (times_ns // setup.sample_period_ns).astype(int)[:, None] + np.arange(_PULSE_SAMPLES)
    pulses = heights[:, None] * shape(setup, index * setup.sample_period_ns - times_ns[:, None])
    analog = np.bincount(index.ravel(), pulses.ravel(), samples)[:samples] + rng.normal(0, setup.noise_counts, samples)
    return np.clip(np.rint(analog + setup.baseline_counts + baseline), 0, 2**setup.adc_bits - 1).astype(int)


def errors_ns(found_ns, true_ns):
    """Each hit's distance from the nearest true time, less the constant offset."""
    errors = np.zeros(len(found_ns))
    for _ in range(3):
        offset = np.median(errors)
        nearest = np.searchsorted((true_ns[1:] + true_ns[:-1]) / 2, found_ns - offset)
        errors = found_ns - true_ns[nearest]
    return errors - np.median(errors)


def poisson(core, setup, gap_ns, pulses, seed=0):
    """The errors and flags of the core's hits on pulses that are `gap_ns` apart on average."""
    rng = np.random.default_rng(seed)
    true_ns = 100 + np.cumsum(rng.exponential(gap_ns, pulses))
    found_ns, flags = core.stream(stream_of(setup, true_ns, int(true_ns[-1] / setup.sample_period_ns) + 100, rng))
    return errors_ns(found_ns, true_ns), flags
