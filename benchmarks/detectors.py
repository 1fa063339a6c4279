"""A seeded family of simulated detectors, which spans the range of real ones.

python benchmarks/detectors.py

Each property takes evenly spaced values over its whole range, and is shuffled on its own (a Latin hypercube).
Times are in samples, so the sample period is 1 ns.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fpga_timing.config import Simulation
from fpga_timing.waveforms.simulate import shape, simulate

SIZE = 24
NOISE_COUNTS = 4
BASELINE_COUNTS = 400
RISES_IN_AN_EDGE = 1.75
"""The simulator's pulse goes from 10 % to 90 % in about this many of its `rise_ns`."""
MOST_SAMPLES = 12_000_000
"""Long records get fewer events, so that the benchmark ends."""


@dataclass(frozen=True)
class Detector:
    seed: int
    edge_samples: float
    signal_to_noise: float
    height_spread: float
    photons: int | None
    is_coloured: bool
    clipped_share: float
    foot_share: float
    """Early light has about this share of the pulse's height. Its size and lead vary from pulse to pulse."""
    channels: int
    samples: int
    events: int

    @property
    def simulation(self):
        edge, rise = self.edge_samples, self.edge_samples / RISES_IN_AN_EDGE
        return Simulation(
            seed=self.seed,
            events=self.events,
            channels=self.channels,
            samples=self.samples,
            arrival_ns=0.4 * self.samples,
            arrival_spread_ns=min(max(2.0, edge), self.samples / 9),
            rise_ns=rise,
            decay_ns=8 * rise,
            amplitude_counts=NOISE_COUNTS * self.signal_to_noise,
            amplitude_spread=self.height_spread,
            photons=self.photons,
            emission_ns=rise / 2,
            transit_ps=100 * rise,
            noise_counts=NOISE_COUNTS,
            noise_bandwidth_ghz=0.35 / edge if self.is_coloured else None,
            jitter_ps=0,
            baseline_counts=BASELINE_COUNTS,
            adc_bits=16,
        )

    def record(self, fresh_events=0):
        """Return the detector's events, or else so many `fresh_events` that are not among them."""
        setup = self.simulation
        if fresh_events:
            setup = setup.but(seed=self.seed + 1_000_000, events=fresh_events)
        events = simulate(setup)
        counts = events.waveforms + self._foot(setup, events)
        if self.clipped_share:
            counts = np.minimum(counts, self._clip_counts())
        return replace(events, waveforms=np.rint(counts).astype(np.int32))

    def _foot(self, setup, events):
        if not self.foot_share:
            return 0
        rng, heights = np.random.default_rng([setup.seed, 1]), events.waveforms.max(axis=-1) - BASELINE_COUNTS
        sizes = self.foot_share * heights * rng.lognormal(0, 0.5, heights.shape)
        starts = events.true_time_ns - self.edge_samples * rng.normal(1, 0.1, heights.shape)
        return sizes[..., None] * shape(setup, np.arange(self.samples) - starts[..., None])

    def _clip_counts(self):
        peaks = simulate(self.simulation.but(events=300)).waveforms.max(axis=-1)
        return round(np.quantile(peaks, 1 - self.clipped_share))

    def __str__(self):
        light = f"{self.photons} photons" if self.photons else "smooth"
        extras = [
            *["coloured noise"] * self.is_coloured,
            *[f"{self.clipped_share:.0%} clip"] * bool(self.clipped_share),
            *[f"{self.foot_share:.0%} foot"] * bool(self.foot_share),
        ]
        size = f"{self.events} x {self.channels} x {self.samples}"
        return ", ".join([size, f"edge {self.edge_samples:.2g}", f"S/N {self.signal_to_noise:.0f}", light, *extras])


def family(seed=0):
    """Return the detectors, from the fastest edge to the slowest."""
    rng = np.random.default_rng(seed)

    def shuffled(values):
        return rng.permutation(np.resize(np.array(values, object), SIZE)).tolist()

    edges = np.geomspace(1, 40, SIZE).tolist()
    # The fastest edge gets the shortest record, and the most events a short one, so that both ends stay in the family.
    lengths = [18, *rng.permutation(np.geomspace(18, 2000, SIZE)[1:])]
    lengths = [max(round(length), math.ceil(10 * edge)) for length, edge in zip(lengths, edges, strict=True)]
    counts = shuffled(np.geomspace(300, 20_000, SIZE).round())
    most, short = np.argmax(counts), np.argsort(lengths)[SIZE // 4]
    counts[most], counts[short] = counts[short], counts[most]
    columns = {
        "edge_samples": edges,
        "signal_to_noise": shuffled(np.geomspace(8, 1000, SIZE)),
        "height_spread": shuffled([0.1, 0.25, 0.4, 0.6]),
        "photons": shuffled([10, 30, 100, 300, 1500, None]),
        "is_coloured": shuffled([False, True]),
        "clipped_share": shuffled([0, 0, 0, 0, 0.1, 0.3]),
        "foot_share": shuffled([0, 0, 0, 0, 0.03, 0.1]),
        "channels": shuffled([2, 2, 2, 2, 3, 4]),
        "samples": lengths,
        "events": counts,
    }
    rows = (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
    detectors = [Detector(seed=SIZE * seed + index, **row) for index, row in enumerate(rows)]
    return [
        replace(one, events=int(min(one.events, MOST_SAMPLES // (one.channels * one.samples)))) for one in detectors
    ]


if __name__ == "__main__":
    print(*family(), sep="\n")
