"""The classical methods serve as baselines: every setting is tried, and the best valid one is kept."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fpga_timing.timing.cfd import UPSAMPLING, cfd, low_pass, upsampled
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.led import fit_slewing, led, slewing_terms
from fpga_timing.timing.resolution import score

FRACTIONS = (0.02, 0.03, 0.05, 0.07, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7)
_BANDWIDTH_TIMES_RISE = 0.35
"""A pulse's bandwidth is about this over its rise time from 10 % to 90 %."""
_MAX_CRITICAL = 0.45
"""A cut-off, in cycles per sample, must stay clear of the Nyquist frequency of 0.5."""
_SPLINE_BELOW_RISE_SAMPLES = 8
"""A spline is tried only on edges that are faster than this."""
_SMALL_PULSE_QUANTILE = 0.01
_MIN_LEVEL_COUNTS = 0.5
_MIN_HALF_WIDTH = 2
"""A cubic needs four samples, which is this many on each side."""


@dataclass(frozen=True)
class Shaping:
    """A shaping is what is done to pulses of ... x samples before a discriminator sees them."""

    samples: int
    """This many samples at the start of each pulse are kept and searched."""
    baseline_samples: int = 0
    """If this is not 0, the mean of this many first samples is taken off."""
    critical: float | None = None
    """The low-pass filter has this cut-off, in cycles per sample. None stands for no filter."""
    spline: bool = False
    """If this is true, a cubic spline gives `UPSAMPLING` points for each sample."""

    def __call__(self, pulses: np.ndarray) -> np.ndarray:
        pulses = pulses[..., : self.samples].astype(np.float32)
        if self.baseline_samples:
            pulses -= pulses[..., : self.baseline_samples].mean(axis=-1, keepdims=True)
        pulses = low_pass(pulses, self.critical)
        return upsampled(pulses) if self.spline else pulses


@dataclass(frozen=True)
class Cfd:
    """A constant-fraction discriminator fires where a pulse reaches `fraction` of its own peak."""

    shaping: Shaping
    fraction: float

    def on_shaped(self, shaped: np.ndarray) -> np.ndarray:
        """Return the times in samples, as events x channels, of pulses that `shaping` has been applied to."""
        return cfd(shaped, self.fraction) / (UPSAMPLING if self.shaping.spline else 1)


@dataclass(frozen=True)
class Led:
    """A leading-edge discriminator fires where a pulse reaches its channel's fixed level."""

    shaping: Shaping
    level_counts: tuple[float, ...]
    half_width: int
    """A cubic is fitted to this many samples on each side of the crossing."""
    slewing: tuple[tuple[float, ...], ...] = ()
    """These are p0 to p3 of each channel's slewing correction, for amplitudes in units of its level."""

    def amplitudes(self, shaped: np.ndarray) -> np.ndarray:
        """Return the peaks in units of their channel's level, but at least 1, as events x channels."""
        return np.maximum(shaped.max(axis=-1) / self.level_counts, 1)

    def on_shaped(self, shaped: np.ndarray) -> np.ndarray:
        """Return the times in samples, as events x channels, of pulses that `shaping` has been applied to."""
        times = led(shaped, np.array(self.level_counts), self.half_width)
        if self.slewing:
            times -= (slewing_terms(self.amplitudes(shaped)) * self.slewing).sum(axis=-1)
        return times


Method = Cfd | Led


def times(method: Method, pulses: np.ndarray) -> np.ndarray:
    """Return times in samples as events x channels, for positive pulses of events x channels x samples."""
    return method.on_shaped(method.shaping(pulses))


def critical_frequencies(rise_samples: float) -> list[float | None]:
    """Return the cut-offs to try, in cycles per sample.

    The first is None, for no filter. The rest fall in steps of √2 to well below the pulse's own bandwidth.
    """
    bandwidth = _BANDWIDTH_TIMES_RISE / rise_samples
    octaves = np.arange(3, -2.6, -0.5)  # from 8 times the bandwidth to about a sixth of it
    steps = bandwidth * 2**octaves
    return [None, *(float(f"{critical:.3g}") for critical in steps if critical < _MAX_CRITICAL)]


def shapings(spans: list[int], quiet_samples: int, rise_samples: float) -> Iterator[Shaping]:
    """Yield a shaping for each length in `spans` and each cut-off, with and without taking off the baseline."""
    for samples, baseline, critical in itertools.product(spans, {0, quiet_samples}, critical_frequencies(rise_samples)):
        yield Shaping(samples, baseline, critical)


def ranked(
    candidates: list[Shaping],
    pulses: np.ndarray,
    starts: np.ndarray,
    constraint: Constraint,
    rise_samples: float,
) -> tuple[list[Cfd], list[Led]]:
    """Return all settings of the CFD and of the LED, each best first.

    `pulses` is events x channels x samples, and `starts` is the sample at which each begins in its record.
    """
    cfds: dict[Cfd, float] = {}
    leds: dict[Led, float] = {}
    widths = sorted({max(_MIN_HALF_WIDTH, round(share * rise_samples)) for share in (0, 0.25, 0.5)})
    for shaping in candidates:
        shaped = shaping(pulses)
        forms = [(shaping, shaped)]
        if rise_samples < _SPLINE_BELOW_RISE_SAMPLES:
            forms.append((replace(shaping, spline=True), upsampled(shaped)))
        for (form, form_shaped), fraction in itertools.product(forms, FRACTIONS):
            method = Cfd(form, fraction)
            cfds[method] = score(constraint.pulls(starts + method.on_shaped(form_shaped)))
        # Levels are fractions of a small pulse's height, since a pulse below its level has no time.
        peaks = np.where(constraint.fired, shaped.max(axis=-1), np.nan)
        small_peaks = np.nan_to_num(np.nanquantile(peaks, _SMALL_PULSE_QUANTILE, axis=0))
        for fraction, width in itertools.product(FRACTIONS[::2], widths):
            levels = np.maximum(fraction * small_peaks, _MIN_LEVEL_COUNTS)
            raw = Led(shaping, tuple(levels.tolist()), min(width, shaping.samples // 2))
            uncorrected = starts + raw.on_shaped(shaped)
            amplitudes = raw.amplitudes(shaped)
            slewing = fit_slewing(uncorrected, amplitudes, constraint)
            corrected = uncorrected - (slewing_terms(amplitudes) * slewing).sum(axis=-1)
            fitted = replace(raw, slewing=tuple(map(tuple, slewing.tolist())))
            leds[fitted] = score(constraint.pulls(corrected))
    return sorted(cfds, key=cfds.__getitem__), sorted(leds, key=leds.__getitem__)


def first_valid(methods: Sequence[Method], is_valid: Callable[[Method], bool]) -> tuple[Method, int]:
    """Return the best valid one of `methods`, which come best first, and how many before it were not valid.

    If none is valid, return the first and the number of methods.
    """
    for rank, method in enumerate(methods):
        if is_valid(method):
            return method, rank
    return methods[0], len(methods)


def from_settings(settings: dict[str, Any]) -> Method:
    """Return the method for which `dataclasses.asdict` gave these settings."""
    fields: dict[str, Any] = settings | {"shaping": Shaping(**settings["shaping"])}
    return Cfd(**fields) if "fraction" in fields else Led(**fields)
