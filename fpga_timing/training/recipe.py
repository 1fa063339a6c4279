"""What training does, apart from how. docs/method.md gives the reasons. No TensorFlow is needed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpga_timing.config import Config
from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.template import Decomposition, Template, decompose
from fpga_timing.waveforms.events import Events

_SHIFT_SIGMAS = 20
"""By Proposition 1, k is then 0.99 or more; wide shifts also keep a small data set from being learnt by heart."""
_FRACTIONAL_SHARE = 0.75


def with_recipe(config: Config, sigma_samples: float, train: Events) -> Config:
    """The config with its recipe's values for the `training` keys that it leaves out."""
    values: dict[str, float]
    if config.training.recipe == "paper":
        batch = config.training.batch or 32
        epochs = 50 if config.model.type == "lstm" else 400
        values = {
            "batch": batch,
            "steps": epochs * math.ceil(len(train) / batch),
            "learning_rate": 1e-3,
            "shift_samples": 1,
            "origin_samples": round(2.5 / train.sample_period_ns),  # a range of 5 ns in both experiments
        }
    else:
        values = {
            "batch": max(8, 128 // train.waveforms.shape[1]),
            # Few events are overfitted by long training. With many, its precision is the limit.
            "steps": int(np.clip(4 * len(train), 12_000, 28_000)) // (4 if config.model.type == "lstm" else 1),
            "learning_rate": 3e-3,
            "shift_samples": min(math.ceil(_SHIFT_SIGMAS * sigma_samples), train.waveforms.shape[2] // 16) or 1,
            "origin_samples": 0,
        }
    training = config.training.but(**{k: v for k, v in values.items() if getattr(config.training, k) is None})
    tuning_steps = config.quantization.steps or max(
        1, (training.steps or 0) // (1 if config.quantization.sparsity else 4)
    )
    return config.but(training=training, quantization=config.quantization.but(steps=tuning_steps))


@dataclass(frozen=True)
class Recipe:
    paper: bool
    seed: int
    steps: int
    tuning_steps: int
    batch: int
    learning_rate: float
    shift_samples: float
    origin_samples: int
    sigma_samples: float
    """A first measure of the resolution, which sets the scale of the loss."""
    offsets_samples: tuple[float, ...]
    input_gain: float
    sparsity: float

    @classmethod
    def of(cls, config: Config, sigma_samples: float, offsets_samples: np.ndarray, input_gain: float) -> "Recipe":
        """From a config that has been through `with_recipe`."""
        return cls(
            paper=config.training.recipe == "paper",
            seed=config.seed,
            tuning_steps=config.quantization.steps or 1,
            sigma_samples=max(sigma_samples, 1e-3),
            offsets_samples=tuple(offsets_samples.tolist()),
            input_gain=input_gain,
            sparsity=config.quantization.sparsity,
            **config.training.model_dump(exclude={"recipe"}),
        )

    @property
    def reach(self) -> int:
        """How far a window moves either way, in samples."""
        return math.ceil(self.shift_samples) + self.origin_samples

    @property
    def tuning_rate(self) -> float:
        """Share of the learning rate with quantization in the loop. Pruning leaves more to be learnt again."""
        return 0.5 if self.sparsity else 0.1

    @property
    def output_scale(self) -> float:
        """Samples for each unit of the model's output, so that the first weights are of the right size."""
        return 1.0 if self.paper else float(max(self.reach, 1))

    @property
    def calibration_delays(self) -> np.ndarray:
        """The G shifts of Algorithm 1: one sample apart, unless training covers less than that."""
        if not self.paper and self.shift_samples + self.origin_samples < 1:
            return np.linspace(-self.shift_samples, self.shift_samples, 5)
        half = int(np.clip(self.reach, 1, 12))
        return np.arange(-half, half + 1)

    def delays(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Samples by which each pulse is made late in its window: ... x events x channels."""
        origin = rng.integers(-self.origin_samples, self.origin_samples + 1, (*shape[:-1], 1))
        if self.paper:
            return origin + math.ceil(self.shift_samples) * rng.choice([-1.0, 1.0], shape)
        if self.shift_samples < 1:
            return origin + rng.uniform(-self.shift_samples, self.shift_samples, shape)
        whole = rng.integers(-int(self.shift_samples), int(self.shift_samples) + 1, shape)
        # Parts of a sample stop the network from snapping to the grid. The other waveforms keep
        # their recorded samples, which is all that the firmware will ever see.
        return origin + whole + rng.uniform(-0.5, 0.5, shape) * (rng.random(shape) < _FRACTIONAL_SHARE)


@dataclass(frozen=True, eq=False)
class Examples:
    heights: np.ndarray
    """events x channels x samples: the windows, with a margin on each side for the shifts."""
    anchors: np.ndarray
    constraint: Constraint
    front_end: FrontEnd
    templates: list[Template | None]

    @property
    def margin(self) -> int:
        return (self.heights.shape[-1] - self.front_end.length) // 2

    @cached_property
    def decomposition(self) -> Decomposition:
        return decompose(self.heights, self.templates)

    def windows(self, delay: float = 0, events: int | None = None) -> np.ndarray:
        """The paper's SHIFT_WAVEFORM, for the fired channels: waveforms x window length."""
        whole = round(delay)
        heights = self.heights if delay == whole else self.decomposition.delayed(delay - whole)
        start = self.margin - whole
        return heights[:events, :, start : start + self.front_end.length][self.constraint.fired[:events]]
