"""The classical methods as baselines: every setting is tried, and the best valid one is kept."""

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


@dataclass(frozen=True)
class Shaping:
    """What is done to the pulses before a discriminator sees them."""

    samples: int
    """How many are searched."""
    baseline_samples: int = 0
    """If not 0, the mean of this many first samples is taken off."""
    critical: float | None = None
    """Of the low-pass filter, in cycles per sample."""
    spline: bool = False

    def __call__(self, pulses: np.ndarray) -> np.ndarray:
        pulses = pulses[..., : self.samples].astype(np.float32)
        if self.baseline_samples:
            pulses -= pulses[..., : self.baseline_samples].mean(axis=-1, keepdims=True)
        pulses = low_pass(pulses, self.critical)
        return upsampled(pulses) if self.spline else pulses


@dataclass(frozen=True)
class Cfd:
    shaping: Shaping
    fraction: float

    def on_shaped(self, shaped: np.ndarray) -> np.ndarray:
        return cfd(shaped, self.fraction) / (UPSAMPLING if self.shaping.spline else 1)


@dataclass(frozen=True)
class Led:
    shaping: Shaping
    level_counts: tuple[float, ...]
    half_width: int
    slewing: tuple[tuple[float, ...], ...] = ()
    """p0 to p3 of each channel, for amplitudes in units of its level."""

    def amplitudes(self, shaped: np.ndarray) -> np.ndarray:
        return np.maximum(shaped.max(axis=-1) / self.level_counts, 1)

    def on_shaped(self, shaped: np.ndarray) -> np.ndarray:
        times = led(shaped, np.array(self.level_counts), self.half_width)
        if self.slewing:
            times -= (slewing_terms(self.amplitudes(shaped)) * self.slewing).sum(axis=-1)
        return times


Method = Cfd | Led


def times(method: Method, pulses: np.ndarray) -> np.ndarray:
    """events x channels x samples of positive pulses -> events x channels times, in samples."""
    return method.on_shaped(method.shaping(pulses))


def critical_frequencies(rise_samples: float) -> list[float | None]:
    """No filter, then steps of √2 to well below the pulse's own bandwidth; in cycles per sample."""
    steps = 0.35 / rise_samples * 2 ** np.arange(3, -2.6, -0.5)
    return [None, *(float(f"{critical:.3g}") for critical in steps if critical < 0.45)]


def shapings(spans: list[int], quiet_samples: int, rise_samples: float) -> Iterator[Shaping]:
    for samples, baseline, critical in itertools.product(spans, {0, quiet_samples}, critical_frequencies(rise_samples)):
        yield Shaping(samples, baseline, critical)


def ranked(
    candidates: list[Shaping],
    pulses: np.ndarray,
    starts: np.ndarray,
    constraint: Constraint,
    rise_samples: float,
) -> tuple[list[Cfd], list[Led]]:
    """All settings of both methods, best first. `starts` is where `pulses` begin in their records."""
    cfds: dict[Cfd, float] = {}
    leds: dict[Led, float] = {}
    widths = sorted({2, *(max(2, round(share * rise_samples)) for share in (0.25, 0.5))})
    for shaping in candidates:
        shaped = shaping(pulses)
        forms = [(shaping, shaped)]
        if rise_samples < 8:
            forms.append((replace(shaping, spline=True), upsampled(shaped)))
        for (form, form_shaped), fraction in itertools.product(forms, FRACTIONS):
            method = Cfd(form, fraction)
            cfds[method] = score(constraint.pulls(starts + method.on_shaped(form_shaped)))
        # Levels are fractions of a small pulse's height, since a pulse below its level has no time.
        peaks = np.nanquantile(np.where(constraint.fired, shaped.max(axis=-1), np.nan), 0.01, axis=0)
        for fraction, width in itertools.product(FRACTIONS[::2], widths):
            raw = Led(
                shaping,
                tuple(np.maximum(fraction * np.nan_to_num(peaks), 0.5).tolist()),
                min(width, shaping.samples // 2),
            )
            uncorrected, amplitudes = starts + raw.on_shaped(shaped), raw.amplitudes(shaped)
            slewing = fit_slewing(uncorrected, amplitudes, constraint)
            corrected = uncorrected - (slewing_terms(amplitudes) * slewing).sum(axis=-1)
            leds[replace(raw, slewing=tuple(map(tuple, slewing.tolist())))] = score(constraint.pulls(corrected))
    return sorted(cfds, key=cfds.__getitem__), sorted(leds, key=leds.__getitem__)


def first_valid(methods: Sequence[Method], is_valid: Callable[[Method], bool]) -> tuple[Method, int]:
    """The best valid setting, and how many better-looking ones were not. Failing that, the best."""
    return next(((m, rank) for rank, m in enumerate(methods) if is_valid(m)), (methods[0], len(methods)))


def from_settings(settings: dict[str, Any]) -> Method:
    """The method that `dataclasses.asdict` gave these settings for."""
    fields: dict[str, Any] = settings | {"shaping": Shaping(**settings["shaping"])}
    return Cfd(**fields) if "fraction" in fields else Led(**fields)
