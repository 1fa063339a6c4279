"""Retraining starts from a frozen network, and keeps all of it that firmware has built in."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fpga_timing.architecture import Architecture
from fpga_timing.config import Config, Model
from fpga_timing.dataset.load import Loaded
from fpga_timing.dataset.pile_up import with_pile_up_limits
from fpga_timing.fixed.baseline import BLOCK_SAMPLES
from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.fixed.layers import real_weights, spec_of
from fpga_timing.fixed.network import Core
from fpga_timing.measurement.selection import Part
from fpga_timing.timing.resolution import channel_medians


@dataclass(frozen=True, eq=False, kw_only=True)
class Start(Architecture):
    """This is the architecture of a frozen network, with its weights as the first ones. Its output is in samples."""

    core: Core
    offsets_samples: np.ndarray
    """Its system takes these off the channels' times."""

    @classmethod
    def of(cls, core: Core, offsets_samples: np.ndarray) -> "Start":
        weights = [array for layer in core.layers for array in real_weights(layer)]
        layers = tuple(map(spec_of, core.layers))
        return cls(layers, core.front_end.length, weights, core=core, offsets_samples=offsets_samples)

    def pinned(self, config: Config) -> Config:
        """Return the config with this network's window and sizes, whatever it said of them."""
        front, model = self.core.front_end, config.model
        if front.normalizer:
            model = Model(type="normalized", dense=[layer.size for layer in self.layers[:-1]])
        elif model.is_normalized:
            model = Model()
        window = config.window.but(
            mode="triggered" if front.triggered else "fixed",
            length=front.length,
            before=front.before,
            bins=list(front.normalizer.bins) if front.normalizer else None,
            trim=False,
        )
        adc = config.adc.but(range_counts=[front.adc.min, front.adc.max], baseline_samples=front.baseline_samples)
        fold_bits = config.quantization.fold_bits or self.core.layers[-1].weight_format.bits
        return config.but(
            model=model, window=window, adc=adc, quantization=config.quantization.but(fold_bits=fold_bits)
        )

    def in_its_counts(self, loaded: Loaded) -> Loaded:
        """Return the events on the scale of this network's ADC, or refuse them if they are of another kind."""
        core = self.core
        counts = core.front_end.counts_of(loaded.events, core.sample_period_ns, core.volts_per_count)
        volts_per_count = core.volts_per_count or loaded.events.volts_per_count
        return replace(loaded, events=replace(loaded.events, waveforms=counts, volts_per_count=volts_per_count))

    def front_end(self, found: FrontEnd, train: Part, rise_samples: float) -> FrontEnd:
        """Return this network's front end with the channels' constants that were `found` in the new data."""
        front = self.core.front_end
        pairs = zip(front.channels, found.channels, strict=True)
        channels = tuple(replace(new, tracking_step=old.tracking_step) for old, new in pairs)
        stuck_blocks = front.stuck_blocks and max(front.stuck_blocks, math.ceil(found.record_samples / BLOCK_SAMPLES))
        front = replace(front, channels=channels, record_samples=found.record_samples, stuck_blocks=stuck_blocks)
        if front.rise_test is None:  # a network of format 1 stays without limits
            return front
        return with_pile_up_limits(front, train.events.waveforms, train.typical, rise_samples)

    def steps_samples(self, times: np.ndarray, counts: np.ndarray, fired: np.ndarray) -> np.ndarray:
        """Return by how much each channel's `times` are later than this network's, on the same records."""
        return channel_medians(times - self.core.times_samples(counts), fired)
