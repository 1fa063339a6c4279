"""The `adc` keys that a config leaves out are found here, from the training events."""

import math
from typing import Any

import numpy as np

from fpga_timing.config import Adc, each
from fpga_timing.dataset.plan import AdcPlan
from fpga_timing.errors import InputError
from fpga_timing.fixed.format import Format
from fpga_timing.waveforms.events import Events
from fpga_timing.waveforms.survey import PULSE_SIGMAS, ChannelSurvey, survey

MIN_PULSES = 10
_MIN_ADC_BITS = 8
_MIN_THRESHOLD_COUNTS = 2
"""An ADC with no noise still flickers by one count."""
_BASELINE_SAMPLES = (8, 64)
"""The mean of fewer samples adds noise, and that of more gains nothing."""


def per_channel(key: str, given: Any, found: list[Any]) -> list[Any]:
    """Return the value of `key` for each channel: as the config gives it, or else as it was found."""
    values = found if given is None else each(given, len(found))
    if len(values) != len(found):
        raise InputError(
            f"{key} has {len(values)} values, but the data have {len(found)} channels.",
            "Give one for each channel, or leave it out to have it found.",
        )
    return values


def survey_channels(events: Events, adc: Adc) -> list[ChannelSurvey]:
    channels = events.waveforms.shape[1]
    surveys = []
    for channel, polarity in enumerate(per_channel("adc.polarity", adc.polarity, [None] * channels)):
        fired = slice(None) if events.fired is None else events.fired[:, channel].astype(bool)
        records = events.waveforms[fired, channel]
        found = survey(records, polarity) if len(records) else None
        if found is None or not found.has_pulses or len(found.amplitudes) < MIN_PULSES:
            raise InputError(
                f"channel {channel} is flat: it has no pulses above its noise in the training events.",
                "Leave it out of the data, or check adc.polarity.",
            )
        surveys.append(found)
    return surveys


def adc_format(low: int, high: int) -> Format:
    """Return the narrowest integer format that holds both values."""
    signed = low < 0
    magnitude_bits = max(high, -low - 1, 1).bit_length()
    return Format(magnitude_bits + signed, 0, signed)


def choose_adc(adc: Adc, events: Events, surveys: list[ChannelSurvey]) -> AdcPlan:
    low, high = _range_counts(adc, events)
    baseline_samples = _baseline_samples(adc, surveys)
    baselines = [round(channel.baseline_counts) for channel in surveys]
    thresholds = [_threshold_counts(channel, baseline_samples) for channel in surveys]
    clips = [_clip_counts(channel, low, high) for channel in surveys]
    return AdcPlan(
        polarity=[channel.polarity for channel in surveys],
        range_counts=[low, high],
        baseline_counts=per_channel("adc.baseline_counts", adc.baseline_counts, baselines),
        baseline_samples=baseline_samples,
        baseline_tracking=adc.baseline_tracking,
        threshold_counts=per_channel("adc.threshold_counts", adc.threshold_counts, thresholds),
        clip_counts=per_channel("adc.clip_counts", adc.clip_counts, clips),
    )


def _range_counts(adc: Adc, events: Events) -> list[int]:
    low, high = int(events.waveforms.min()), int(events.waveforms.max())
    if adc.range_counts is None:
        seen = adc_format(low, high)
        even_bits = seen.bits + seen.bits % 2  # as real ADCs have
        usual = Format(max(_MIN_ADC_BITS, even_bits), 0, seen.signed)
        return [usual.min, usual.max]
    if low < adc.range_counts[0] or adc.range_counts[1] < high:
        raise InputError(
            f"adc.range_counts is {adc.range_counts}, but the samples go from {low} to {high}.",
            "Widen it, or leave it out to have it found.",
        )
    return adc.range_counts


def _baseline_samples(adc: Adc, surveys: list[ChannelSurvey]) -> int:
    """A baseline that wanders is taken from the first half of the samples that come well before any pulse."""
    if adc.baseline_samples is not None:
        return adc.baseline_samples
    wanders = any(channel.wander_counts > 2 * channel.noise_counts + 0.5 for channel in surveys)
    quiet_samples = min(np.quantile(channel.edges, 0.01) - 4 * channel.rise_samples for channel in surveys)
    fewest, most = _BASELINE_SAMPLES
    usable = min(quiet_samples / 2, most)
    if not wanders or usable < fewest or adc.baseline_counts is not None:
        return 0
    return 1 << int(math.log2(usable))


def _threshold_counts(channel: ChannelSurvey, baseline_samples: int) -> int:
    """The threshold is as high as keeps the small pulses. It then crosses the steep part of most edges."""
    wander_counts = 0 if baseline_samples else channel.wander_counts
    above_noise = (PULSE_SIGMAS - 1) * math.hypot(channel.noise_counts, wander_counts)
    small_pulse = np.quantile(channel.amplitudes, 0.01)
    return math.ceil(max(above_noise, small_pulse / 2, _MIN_THRESHOLD_COUNTS))


def _clip_counts(channel: ChannelSurvey, low: int, high: int) -> int:
    if channel.clip_counts is not None:
        return channel.clip_counts
    return high if channel.polarity > 0 else low
