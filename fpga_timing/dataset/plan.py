"""A config is a request, and a plan is the answer: all that the data decide, with nothing left open."""

from dataclasses import asdict, dataclass
from typing import Literal

from fpga_timing.architecture import Architecture
from fpga_timing.config import Config
from fpga_timing.dataset.recipe import Recipe
from fpga_timing.fixed.front_end import FrontEnd

Mode = Literal["fixed", "triggered"]


@dataclass(frozen=True)
class AdcPlan:
    """The config's `adc` section. Each list has a value for each channel, apart from the range."""

    polarity: list[int]
    range_counts: list[int]
    baseline_counts: list[int]
    baseline_samples: int
    baseline_tracking: bool
    threshold_counts: list[int]
    clip_counts: list[int]


@dataclass(frozen=True)
class WindowPlan:
    """The config's `window` section."""

    mode: Mode
    length: int
    before: int
    anchor: int
    delays: list[int]
    earliest: int
    bins: list[int]
    """Empty for a network on raw samples."""


@dataclass(frozen=True, eq=False)
class Plan:
    adc: AdcPlan
    window: WindowPlan
    front_end: FrontEnd
    architecture: Architecture
    recipe: Recipe
    folds: int

    def resolved(self, request: Config) -> Config:
        """Return the request with this plan's values, which is resolved.yaml. Asked for again, it gives this plan."""
        recipe, model = self.recipe, request.model
        training = ("steps", "batch", "learning_rate", "shift_samples", "origin_samples")
        if model.is_normalized:
            model = model.but(dense=[layer.size for layer in self.architecture.layers[:-1]])
        return request.but(
            data=request.data.but(folds=self.folds),
            adc=request.adc.but(**asdict(self.adc)),
            window=request.window.but(**asdict(self.window) | {"bins": self.window.bins or None}),
            model=model,
            training=request.training.but(**{key: getattr(recipe, key) for key in training}),
            quantization=request.quantization.but(input_bits=self.front_end.input.bits, steps=recipe.tuning_steps),
        )
