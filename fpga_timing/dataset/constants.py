"""The front end's constants and formats follow here from a config whose `adc` and `window` are filled in."""

import math
from typing import NamedTuple

import numpy as np

from fpga_timing.config import Config
from fpga_timing.dataset.adc import adc_format
from fpga_timing.fixed.format import Format
from fpga_timing.fixed.front_end import TRACKING_BITS, Channel, FrontEnd
from fpga_timing.waveforms.events import Events
from fpga_timing.waveforms.survey import ChannelSurvey

_TRACKING_SHARE = 1 / 64
"""The baseline moves by this share of the noise at a time, so its own jitter stays below a tenth of the noise."""
_HEADROOM = 1.25
"""The input holds this many times the largest training pulse, unless the ADC clips before."""
_MEDIAN_INPUT = 2
_PAPER_LOWEST, _PAPER_SPAN = 0.05, 0.9
_INPUT_BITS = (8, 24)


class Scale(NamedTuple):
    """The network's input is (height + pedestal_counts) x per_count."""

    pedestal_counts: int
    per_count: float

    @property
    def bits(self) -> int:
        """The front end can only shift, so it divides by two to this power."""
        return round(-math.log2(self.per_count))


def front_end(config: Config, surveys: list[ChannelSurvey], events: Events) -> tuple[FrontEnd, float]:
    """Return the front end, and the gain near 1 that the paper's scaling needs beyond a power of two."""
    adc, window = config.adc.model_dump(), config.window.model_dump()
    channels = tuple(_channel(config, index, survey) for index, survey in enumerate(surveys))
    amplitudes = np.concatenate([survey.amplitudes for survey in surveys])
    scale, gain = Scale(0, _MEDIAN_INPUT / float(np.median(amplitudes))), 1.0
    if config.training.recipe == "paper":
        scale = _paper_scale(channels, events)
        gain = scale.per_count * 2.0**scale.bits

    ceiling = max(abs(channel.clip_counts - channel.baseline_counts) for channel in channels)
    largest = int(min(_HEADROOM * amplitudes.max(), ceiling)) + scale.pedestal_counts
    full_bits = Format.holding(largest, 0).bits
    bits = min(config.quantization.input_bits or _useful_bits(full_bits, surveys), full_bits)
    dropped_bits = full_bits - bits
    front = FrontEnd(
        channels=channels,
        adc=adc_format(*adc["range_counts"]),
        record_samples=events.waveforms.shape[2],
        length=window["length"],
        before=window["before"],
        triggered=window["mode"] == "triggered",
        baseline_samples=adc["baseline_samples"],
        pedestal_counts=scale.pedestal_counts,
        dropped_bits=dropped_bits,
        input=Format(bits, scale.bits - dropped_bits),
    )
    return front, gain


def _channel(config: Config, index: int, survey: ChannelSurvey) -> Channel:
    adc, window = config.adc.model_dump(), config.window.model_dump()
    delay = window["delays"][index]
    tracking_step = 0
    if window["mode"] == "triggered" and adc["baseline_tracking"]:
        tracking_step = max(1, round(_TRACKING_SHARE * survey.noise_counts * 2**TRACKING_BITS))
    return Channel(
        polarity=adc["polarity"][index],
        baseline_counts=adc["baseline_counts"][index],
        threshold_counts=adc["threshold_counts"][index],
        clip_counts=adc["clip_counts"][index],
        anchor=window["anchor"] + delay,
        earliest=max(0, window["earliest"] + delay),
        tracking_step=tracking_step,
    )


def _paper_scale(channels: tuple[Channel, ...], events: Events) -> Scale:
    """The paper puts all training samples between 0.05 and 0.95."""
    baselines = np.array([[channel.baseline_counts] for channel in channels], np.int32)
    polarities = np.array([[channel.polarity] for channel in channels], np.int8)
    heights = (events.waveforms - baselines) * polarities
    per_count = _PAPER_SPAN / float(np.ptp(heights))
    return Scale(round(_PAPER_LOWEST / per_count - float(heights.min())), per_count)


def _useful_bits(full_bits: int, surveys: list[ChannelSurvey]) -> int:
    """Low bits are dropped as long as the noise of the quietest channel still spans two steps."""
    step_counts = min(survey.noise_counts for survey in surveys) / 2
    noise_bits = int(math.log2(max(step_counts, 1)))
    return int(np.clip(full_bits - noise_bits, *_INPUT_BITS))
