"""The recipe says what training does, apart from how. docs/method.md gives the reasons."""

import math
from dataclasses import dataclass

import numpy as np

from fpga_timing.architecture import Architecture
from fpga_timing.config import Config, Training
from fpga_timing.measurement.selection import Selection
from fpga_timing.waveforms.events import Events

_SHIFT_SIGMAS = 20
"""By Proposition 1, k is then 0.99 or more. Wide shifts also keep a small data set from being learnt by heart."""
_FRACTIONAL_SHARE = 0.75
_BATCH_WAVEFORMS = 128
_STEPS = (12_000, 28_000)
"""Few events are overfitted by long training. With many, its precision is the limit."""
_NORMALIZED_STEPS = (8_000, 20_000)
_LEAST_SHIFT_SAMPLES = 0.3
_FIXED_SHIFT_SIGMAS = 8
"""In a fixed window only the shifts teach the time scale. By Proposition 1, k is then 0.98."""
_DECAY_EVENTS = 300
"""A normalized network's weight decay is this over the number of training events, within _DECAYS."""
_DECAYS = (0.03, 0.3)
_PAPER_ORIGIN_NS = 2.5
"""The window's origin has a range of twice this in both of the paper's experiments."""
_MAX_CALIBRATION_DELAY = 12


def with_recipe(config: Config, architecture: Architecture, selection: Selection, train: Events) -> Config:
    """Return the config with its recipe's values for the training keys that it leaves out."""
    if config.training.recipe == "paper":
        usual = _papers_training(config.training, architecture, train)
    elif config.model.is_normalized:
        usual = _normalized_training(selection, config.window.mode == "fixed", train)
    else:
        usual = _improved_training(architecture, selection.sigma_samples, train)
    training = usual.but(**config.training.model_dump(exclude_none=True))
    assert training.steps
    # Pruning leaves more to be learnt again.
    tuning_steps = training.steps if config.quantization.sparsity else max(1, training.steps // 4)
    quantization = config.quantization.but(steps=config.quantization.steps or tuning_steps)
    return config.but(training=training, quantization=quantization)


def _papers_training(given: Training, architecture: Architecture, train: Events) -> Training:
    batch = given.batch or 32
    epochs = 50 if architecture.is_recurrent else 400
    return Training(
        batch=batch,
        steps=epochs * math.ceil(len(train) / batch),
        learning_rate=1e-3,
        shift_samples=1,
        origin_samples=round(_PAPER_ORIGIN_NS / train.sample_period_ns),
    )


def _improved_training(architecture: Architecture, sigma_samples: float, train: Events) -> Training:
    events, channels, samples = train.waveforms.shape
    steps = int(np.clip(4 * events, *_STEPS))
    if architecture.is_recurrent:  # each of its steps is slow
        steps //= 4
    shift_samples = min(math.ceil(_SHIFT_SIGMAS * sigma_samples), samples // 16)
    return Training(
        batch=max(8, _BATCH_WAVEFORMS // channels),
        steps=steps,
        learning_rate=3e-3,
        shift_samples=max(shift_samples, 1),
        origin_samples=0,
    )


def _normalized_training(selection: Selection, is_fixed: bool, train: Events) -> Training:
    """The trigger finds the sample, so shifts need only exceed the errors, those of the smallest pulses included."""
    events, channels, samples = train.waveforms.shape
    for_small_pulses = min(5 * selection.rare_samples, 0.4 * selection.rise_samples)
    shift_samples = max(3 * selection.sigma_samples, for_small_pulses, _LEAST_SHIFT_SAMPLES)
    if is_fixed:
        shift_samples = max(_FIXED_SHIFT_SIGMAS * selection.sigma_samples, 1)
    shift_samples = min(shift_samples, max(samples // 16, 1))
    return Training(
        batch=max(8, _BATCH_WAVEFORMS // channels),
        steps=int(np.clip(3 * events, *_NORMALIZED_STEPS)),
        learning_rate=3e-3,
        shift_samples=round(shift_samples, 1 if shift_samples < 1 else 0),
        origin_samples=0,
    )


def reach_samples(training: Training) -> int:
    """Return how far training moves a window either way, once its keys are filled in."""
    return math.ceil(training.shift_samples or 0) + (training.origin_samples or 0)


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
    reach: int
    """A window moves this many whole samples either way, at most."""
    sigma_samples: float
    """This is the first resolution."""
    knee_samples: float | None
    weight_decay: float | None
    offsets_samples: tuple[float, ...]
    input_gain: float
    sparsity: float

    @classmethod
    def of(cls, config: Config, selection: Selection, events: int, input_gain: float) -> "Recipe":
        """Take the recipe for so many training events from a config that has been through `with_recipe`."""
        sigma_samples = max(selection.sigma_samples, 1e-3)
        knee_samples, weight_decay = None if config.training.recipe == "paper" else sigma_samples, None
        if config.model.is_normalized:
            knee_samples, weight_decay = 2 * sigma_samples, float(np.clip(_DECAY_EVENTS / events, *_DECAYS))
        return cls(
            paper=config.training.recipe == "paper",
            seed=config.seed,
            tuning_steps=config.quantization.steps or 1,
            reach=reach_samples(config.training),
            sigma_samples=sigma_samples,
            knee_samples=knee_samples,
            weight_decay=weight_decay,
            offsets_samples=tuple(selection.offsets_samples.tolist()),
            input_gain=input_gain,
            sparsity=config.quantization.sparsity,
            **config.training.model_dump(exclude={"recipe", "pickup_guard", "start_from"}),
        )

    @property
    def tuning_rate(self) -> float:
        """Training with quantization takes this share of the learning rate. Pruning leaves more to be learnt again."""
        return 0.5 if self.sparsity else 0.1

    @property
    def output_scale(self) -> float:
        """One unit of the model's output is this many samples, so that the first weights are of the right size."""
        return 1.0 if self.paper else float(max(self.reach, 1))

    @property
    def calibration_delays(self) -> np.ndarray:
        """The G shifts of Algorithm 1 are one sample apart, unless training covers less than that."""
        if not self.paper and self.shift_samples + self.origin_samples < 1:
            return np.linspace(-self.shift_samples, self.shift_samples, 5)
        half = int(np.clip(self.reach, 1, _MAX_CALIBRATION_DELAY))
        return np.arange(-half, half + 1)

    def delays(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Draw the samples by which each pulse is made late in its window, as ... x events x channels."""
        origin = rng.integers(-self.origin_samples, self.origin_samples + 1, (*shape[:-1], 1))
        if self.paper:
            return origin + math.ceil(self.shift_samples) * rng.choice([-1.0, 1.0], shape)
        if self.shift_samples < 1:
            return origin + rng.uniform(-self.shift_samples, self.shift_samples, shape)
        whole = rng.integers(-int(self.shift_samples), int(self.shift_samples) + 1, shape)
        # Parts of a sample stop the network from snapping to the grid. The other waveforms keep
        # their recorded samples, which is all that the firmware will ever see.
        parts = rng.uniform(-0.5, 0.5, shape)
        return origin + whole + np.where(rng.random(shape) < _FRACTIONAL_SHARE, parts, 0)
