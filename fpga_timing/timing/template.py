"""The mean pulse between the samples, found without labels.

An edge of two or three samples is aliased, so no interpolation can delay it truly, and a network
trained on interpolated pulses has an error that repeats with the sub-sample phase. All channels
share that error, and the loss cannot see it. The mean pulse can be delayed exactly; only the
small remainder then has to be interpolated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fpga_timing.timing.cfd import UPSAMPLING, cfd, upsampled
from fpga_timing.timing.delay import interpolated

STEPS = 256
"""Points of the table in one sample."""
MAX_RISE_SAMPLES = 8
"""Slower edges interpolate well enough."""
_KNOTS = 4
"""Of the spline in one sample. With more, it follows the noise."""
_FADE_SAMPLES = 12
_WAVEFORMS = 8000


@dataclass(frozen=True, eq=False)
class Template:
    table: np.ndarray
    """The pulse, STEPS points to a sample. It is 0 at both ends."""
    edge: float
    """Samples from the table's start to the pulse's half height."""

    def at(self, index: np.ndarray) -> np.ndarray:
        return self.table[np.clip(index, 0, len(self.table) - 1)]

    def match(self, pulses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Least squares for waveforms x samples: the heights, and the table's index at each first sample."""
        first = guess = np.rint((self.edge - cfd(pulses, 0.5)) * STEPS).astype(np.int32)
        for _ in range(4):
            index = first[:, None] + STEPS * np.arange(pulses.shape[1], dtype=np.int32)
            near = (index >= 0) & (index <= len(self.table) - _FADE_SAMPLES * STEPS)
            terms = near[..., None] * np.stack([self.at(index), (self.at(index + 8) - self.at(index - 8)) / 16], -1)
            normal = terms.mT @ terms + 1e-12 * np.eye(2)
            heights, moves = np.linalg.solve(normal, terms.mT @ pulses[..., None])[..., 0].T
            first = (
                np.clip(first + moves / np.maximum(heights, 1), guess - STEPS, guess + STEPS).round().astype(np.int32)
            )
        return heights, first


def fit_template(pulses: np.ndarray, rise_samples: float) -> Template | None:
    """From one channel's waveforms x samples. None if it is not needed, or some phases never occur."""
    from scipy.ndimage import gaussian_filter1d

    pulses = pulses[:_WAVEFORMS]
    if rise_samples >= MAX_RISE_SAMPLES or len(pulses) < 50 * _KNOTS:
        return None
    edge, span = math.ceil(rise_samples) + 3, math.ceil(4 * rise_samples) + 5 + _FADE_SAMPLES
    # Any sharp dependence of this first guess on the phase would stay in the template.
    smooth = upsampled(gaussian_filter1d(pulses, 1.0, mode="nearest"))
    heights, first = smooth.max(axis=1), (edge - cfd(smooth, 0.5) / UPSAMPLING) * STEPS
    for _ in range(3):
        table = _mean_pulse(pulses, heights, first / STEPS, span)
        if table is None:
            return None
        fade = np.sin(np.pi / 2 * np.clip((span - np.arange(len(table)) / STEPS) / _FADE_SAMPLES, 0, 1)) ** 2
        template = Template((_without_ripple(table) - table[:STEPS].mean()) * fade * (np.arange(len(table)) > 0), edge)
        heights, first = template.match(pulses)
    return template


def _mean_pulse(pulses: np.ndarray, heights: np.ndarray, first: np.ndarray, span: int) -> np.ndarray | None:
    from scipy.interpolate import LSQUnivariateSpline

    u = first[:, None] + np.arange(pulses.shape[1])
    heights = np.broadcast_to(heights[:, None], u.shape)
    used = (u >= 0) & (u <= span) & (heights > 0)
    knots = np.arange(span * _KNOTS + 1) / _KNOTS
    if np.histogram(u[used], knots)[0].min() < len(pulses) / _KNOTS / 4:
        return None
    order = np.argsort(u[used], kind="stable")
    u, y, heights = u[used][order], pulses[used][order], heights[used][order]
    spline = LSQUnivariateSpline(u, y / heights, knots[1:-1], w=np.minimum(heights, np.median(heights)), bbox=[0, span])
    return spline(np.arange(span * STEPS + 1) / STEPS)


def _without_ripple(table: np.ndarray) -> np.ndarray:
    """Times and heights that err with the phase leave a ripple with the period of a sample.

    A true pulse bends sharply only here and there, as at its onset, so the ripple is the one whose
    removal leaves the least sum of absolute third differences.
    """
    phase = 2 * np.pi * np.arange(len(table)) / STEPS
    shapes = (table, STEPS * np.gradient(table))
    ripples = np.stack([shape * wave(phase) for shape in shapes for wave in (np.sin, np.cos)], axis=1)
    bends, ripple_bends = (np.diff(values[:: STEPS // _KNOTS], 3, axis=0) for values in (table, ripples))
    weights = np.ones(len(bends))
    for _ in range(30):  # least absolute deviations, by reweighted least squares
        sizes = np.linalg.lstsq(ripple_bends * weights[:, None], bends * weights)[0]
        miss = np.abs(bends - ripple_bends @ sizes)
        weights = np.maximum(miss, np.median(miss) + 1e-12) ** -0.5
    return table - ripples @ sizes


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Pulses as heights x template + remainder. A channel with no template is all remainder."""

    remainders: np.ndarray
    """events x channels x samples."""
    tables: np.ndarray
    """channels x points, padded with zeros."""
    heights: np.ndarray
    first: np.ndarray
    """As `Template.match` gives them, events x channels."""

    def delayed(self, samples: float) -> np.ndarray:
        """The pulses, later by a part of a sample."""
        index = self.first[..., None] + STEPS * np.arange(self.remainders.shape[-1]) - round(STEPS * samples)
        shapes = self.tables[np.arange(len(self.tables))[:, None], np.clip(index, 0, self.tables.shape[1] - 1)]
        return np.rint(interpolated(self.remainders, samples) + self.heights[..., None] * shapes)


def decompose(pulses: np.ndarray, templates: Sequence[Template | None]) -> Decomposition:
    """`pulses` is events x channels x samples."""
    points = max((len(template.table) for template in templates if template), default=1)
    parts = Decomposition(
        pulses.copy(),
        np.zeros((len(templates), points)),
        np.zeros(pulses.shape[:2]),
        np.zeros(pulses.shape[:2], np.int32),
    )
    for channel, template in enumerate(templates):
        if template:
            heights, first = template.match(pulses[:, channel])
            parts.remainders[:, channel] -= heights[:, None] * template.at(
                first[:, None] + STEPS * np.arange(pulses.shape[2])
            )
            parts.tables[channel, : len(template.table)] = template.table
            parts.heights[:, channel], parts.first[:, channel] = heights, first
    return parts
