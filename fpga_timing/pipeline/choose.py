"""Filling in the `adc` and `window` keys that a config leaves out, from the training events."""

import math
from typing import Any

import numpy as np

from fpga_timing.config import Adc, Config, Window, each
from fpga_timing.errors import InputError
from fpga_timing.fixed.format import Format
from fpga_timing.fixed.front_end import TRACKING_BITS, Channel, FrontEnd
from fpga_timing.timing.resolution import robust_sigma
from fpga_timing.waveforms.events import Events
from fpga_timing.waveforms.survey import PULSE_SIGMAS, ChannelSurvey, survey

MIN_PULSES = 10
TRIGGER_SIGMAS = 12
"""Below this median signal-to-noise ratio, a threshold would miss too many pulses."""


def _per_channel(key: str, given: Any, found: list[Any]) -> list[Any]:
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
    for channel, polarity in enumerate(_per_channel("adc.polarity", adc.polarity, [None] * channels)):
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
    """The narrowest integer that holds both."""
    signed = low < 0
    return Format(max(high, -low - 1, 1).bit_length() + signed, 0, signed)


def choose_adc(adc: Adc, events: Events, surveys: list[ChannelSurvey]) -> Adc:
    low, high = int(events.waveforms.min()), int(events.waveforms.max())
    if adc.range_counts is None:
        seen = adc_format(low, high)
        usual = Format(max(8, seen.bits + seen.bits % 2), 0, seen.signed)
        low, high = usual.min, usual.max
    elif adc.range_counts[0] <= low and high <= adc.range_counts[1]:
        low, high = adc.range_counts
    else:
        raise InputError(
            f"adc.range_counts is {adc.range_counts}, but the samples go from {low} to {high}.",
            "Widen it, or leave it out to have it found.",
        )
    warm_up: int | None = adc.baseline_samples
    if warm_up is None:
        free = min(np.quantile(s.edges, 0.01) - 4 * s.rise_samples for s in surveys)
        wanders = any(s.wander_counts > 2 * s.noise_counts + 0.5 for s in surveys)
        warm_up = (
            1 << int(math.log2(min(free / 2, 64))) if wanders and free >= 16 and adc.baseline_counts is None else 0
        )
    noise = [math.hypot(s.noise_counts, 0 if warm_up else s.wander_counts) for s in surveys]
    # As high as keeps the small pulses: the crossing then lies on the steep part of most edges.
    thresholds = [
        math.ceil(max((PULSE_SIGMAS - 1) * sigma, np.quantile(s.amplitudes, 0.01) / 2, 2))
        for s, sigma in zip(surveys, noise, strict=True)
    ]
    clips = [(high if s.polarity > 0 else low) if s.clip_counts is None else s.clip_counts for s in surveys]
    return adc.but(
        polarity=[s.polarity for s in surveys],
        range_counts=[low, high],
        baseline_counts=_per_channel(
            "adc.baseline_counts", adc.baseline_counts, [round(s.baseline_counts) for s in surveys]
        ),
        baseline_samples=warm_up,
        threshold_counts=_per_channel("adc.threshold_counts", adc.threshold_counts, thresholds),
        clip_counts=_per_channel("adc.clip_counts", adc.clip_counts, clips),
    )


def rise_samples(surveys: list[ChannelSurvey]) -> float:
    return max(1.0, *(s.rise_samples for s in surveys))


def window_mode(config: Config, surveys: list[ChannelSurvey]) -> str:
    clear = all(np.median(s.amplitudes) >= TRIGGER_SIGMAS * s.noise_counts for s in surveys)
    triggered = config.rtl.enabled or (clear and config.training.recipe != "paper")
    return config.window.mode or ("triggered" if triggered else "fixed")


def choose_window(config: Config, surveys: list[ChannelSurvey], samples: int, reach: int, source: str) -> Window:
    """`reach` is how far training moves the window either way."""
    window, mode, rise = config.window, window_mode(config, surveys), rise_samples(surveys)
    usual = [round(float(np.median(s.edges)) - rise / 4) for s in surveys]
    anchor = max(usual[0], 0) if window.anchor is None else window.anchor
    delays = _per_channel("window.delays", window.delays, [at - usual[0] for at in usual])
    anchors = anchor + np.array(delays)
    if anchors.min() < 0 or anchors.max() >= samples:
        raise InputError(
            f"window.anchor and window.delays give the samples {anchors.tolist()}, but the records in "
            f"{source} have {samples}.",
            "Leave them out to have them found.",
        )
    arrivals = np.concatenate([s.edges - np.median(s.edges) for s in surveys])
    early, late = np.abs(np.clip(np.quantile(arrivals, [0.005, 0.995]), *np.array([-6, 6]) * robust_sigma(arrivals)))
    lead, tail = rise + reach + 2, 4 * rise + reach + 4
    if mode == "fixed":
        lead, tail = lead + early, tail + late
    needs = 2 * reach + int(np.ptp(anchors)) if mode == "fixed" else 2 * reach
    room = samples - needs
    length = window.length or config.model.preset_length or min(8 * math.ceil((lead + tail) / 8), room)
    if length > room or length < 4:
        raise InputError(
            f"window.length is {max(length, 4)}, but the records in {source} have {samples} samples.",
            f"Use at most {room} (shifts and delays need {needs}), or leave it out to have it chosen."
            if room >= 4
            else f"Shifts and delays need {needs}: record more samples, or lower training.shift_samples.",
        )
    first, last = 0, length - 1
    if mode == "fixed":  # shifts are taken from real samples, so the window keeps clear of both ends
        first, last = int(anchors.max()) + length + reach - samples, int(anchors.min()) - reach
    before = window.before
    if before is None:
        before = int(np.clip(round(length * lead / (lead + tail)), first, last))
    if not max(first, 0) <= before <= min(last, length - 1):
        raise InputError(
            f"a window of {length} samples with window.before {before} does not fit around the pulses in "
            f"{source}, near sample {anchor}, when shifts move it by {reach} either way.",
            "Leave window.before out, lower training.shift_samples, or record more samples around the pulse.",
        )
    earliest = max(0, int(anchor - early - length)) if window.earliest is None else window.earliest
    return Window.model_validate(
        {
            "mode": mode,
            "length": length,
            "before": before,
            "anchor": anchor,
            "delays": delays,
            "earliest": earliest,
        }
    )


def front_end(config: Config, surveys: list[ChannelSurvey], events: Events) -> tuple[FrontEnd, float]:
    """The front end of a config whose `adc` and `window` are filled in.

    Also the gain, near 1, that the paper's normalization needs beyond a power of two.
    """
    adc, window = config.adc.model_dump(), config.window.model_dump()
    triggered = window["mode"] == "triggered"
    tracks = triggered and config.adc.baseline_tracking
    channels = tuple(
        Channel(
            **{key: adc[key][c] for key in ("polarity", "baseline_counts", "threshold_counts", "clip_counts")},
            anchor=window["anchor"] + delay,
            earliest=max(0, window["earliest"] + delay),
            # Slow enough that its own jitter stays below a tenth of the noise.
            tracking_step=max(1, round(s.noise_counts * 2**TRACKING_BITS / 64)) if tracks else 0,
        )
        for c, (s, delay) in enumerate(zip(surveys, window["delays"], strict=True))
    )
    amplitudes = np.concatenate([s.amplitudes for s in surveys])
    pedestal, per_count = 0, 2 / float(np.median(amplitudes))
    if config.training.recipe == "paper":  # all samples go to [0.05, 0.95]
        heights = (events.waveforms - np.array(adc["baseline_counts"], np.int32)[:, None]) * np.array(
            adc["polarity"], np.int8
        )[:, None]
        per_count = 0.9 / float(np.ptp(heights))
        pedestal = round(0.05 / per_count - float(heights.min()))
    scale_bits = round(-math.log2(per_count))
    # The input holds the largest training pulse with room to spare, or all that the ADC can give.
    ceiling = max(abs(channel.clip_counts - channel.baseline_counts) for channel in channels)
    full_bits = Format.holding(int(min(1.25 * amplitudes.max(), ceiling)) + pedestal, 0).bits
    quiet_bits = int(math.log2(max(min(s.noise_counts for s in surveys) / 2, 1)))
    bits = min(config.quantization.input_bits or min(max(full_bits - quiet_bits, 8), 24), full_bits)
    front = FrontEnd(
        channels=channels,
        adc=adc_format(*adc["range_counts"]),
        record_samples=events.waveforms.shape[2],
        length=window["length"],
        before=window["before"],
        triggered=triggered,
        baseline_samples=adc["baseline_samples"],
        pedestal_counts=pedestal,
        dropped_bits=full_bits - bits,
        input=Format(bits, scale_bits - (full_bits - bits)),
    )
    return front, per_count * 2.0**scale_bits if config.training.recipe == "paper" else 1.0
