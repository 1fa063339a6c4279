"""The training loop of Algorithm 1: compiled, repeatable for a seed, and able to go on after a kill."""

import math
import time
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fpga_timing.atomic import write_npz
from fpga_timing.errors import CheckFailed
from fpga_timing.timing.template import STEPS
from fpga_timing.training.loss import physics_loss
from fpga_timing.training.models import forward
from fpga_timing.training.prune import Pruner
from fpga_timing.training.recipe import Examples, Recipe
from fpga_timing.training.shifts import Pulses
from fpga_timing.training.tensorflow import keras, tf

_ROUNDS = 40
_MAX_ROUND_STEPS = 500
_VALIDATION_STEPS = 40
_CHECKPOINT_SECONDS = 3


@dataclass
class History:
    """One entry for each round of steps. Losses are in samples²."""

    step: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    train_loss: list[float] = field(default_factory=list)
    validation_loss: list[float] = field(default_factory=list)


class Trainer:
    """One model, one recipe. With `tuning`, the short and gentle training that follows quantization."""

    def __init__(self, model: Any, recipe: Recipe, train: Examples, validation: Examples, tuning: bool) -> None:
        self.model, self.recipe, self.tuning = model, recipe, tuning
        self.front, self.events = train.front_end, (len(train.anchors), len(validation.anchors))
        self.steps = recipe.tuning_steps if tuning else recipe.steps
        self.round_steps = min(math.ceil(self.steps / _ROUNDS), _MAX_ROUND_STEPS)
        self.input_scale = 2.0**-self.front.dropped_bits * self.front.input.step * (1 if tuning else recipe.input_gain)
        self.train_data, self.validation_data = self._tensors(train), self._tensors(validation)
        self.offsets = keras.Variable(np.zeros(len(self.front.channels)), dtype="float32", name="offsets")
        self.weights = model.trainable_variables + ([] if recipe.paper else [self.offsets])
        self.pruner = Pruner(model, recipe.sparsity if tuning else 0)
        self.optimizer = self._optimizer()
        self.optimizer.build(self.weights)
        self._train = tf.function(self._train_steps, jit_compile=True)
        self._validate = tf.function(self._validation_steps, jit_compile=True)

    def _optimizer(self) -> Any:
        rate = self.recipe.learning_rate * (self.recipe.tuning_rate if self.tuning else 1)
        if self.recipe.paper and not self.tuning:
            return keras.optimizers.Adam(rate)
        warm_up = self.steps // 50
        schedule = keras.optimizers.schedules.CosineDecay(
            rate / 100 if warm_up else rate, self.steps - warm_up, warmup_target=rate, warmup_steps=warm_up
        )
        return keras.optimizers.Adam(schedule, beta_2=0.99, epsilon=1e-8)

    def _tensors(self, examples: Examples) -> tuple[Any, ...]:
        # The paper has no offsets: its channels are taken as aligned, once their windows are.
        offsets = self.front.each("anchor") if self.recipe.paper else np.array(self.recipe.offsets_samples)
        # Only M·anchors matters, and it is small enough for float32.
        anchors = examples.constraint.residuals(examples.anchors - offsets)
        arrays = (anchors, examples.constraint.fired, examples.constraint.basis)
        pulses = Pulses.of(examples.decomposition)
        return pulses, *(tf.constant(array, tf.float32) for array in arrays)

    def _draw(self, stream: int, steps: int, events: int) -> tuple[Any, ...]:
        """Everything random in a round. It depends on the seed and the round's number alone."""
        rng = np.random.default_rng([self.recipe.seed, self.tuning, stream])
        shape = (steps, self.recipe.batch, len(self.front.channels))
        needed = steps * self.recipe.batch
        epochs = [rng.permutation(events) for _ in range(math.ceil(needed / events))]
        which = np.concatenate(epochs)[:needed].reshape(shape[:2]).astype(np.int32)
        delays = np.rint(self.recipe.delays(rng, shape) * STEPS).astype(np.int32)
        return which, delays

    def _loss(self, data: tuple[Any, ...], draw: tuple[Any, ...], step: Any) -> Any:
        events, delays = (values[step] for values in draw)
        anchors, fired, basis = (tf.gather(values, events) for values in data[1:])
        windows = data[0].windows(events, self.front.length, delays, whole_samples=self.recipe.paper)
        inputs = (windows + self.front.pedestal_counts) * self.input_scale
        f = self.recipe.output_scale * forward(self.model, tf.reshape(inputs, (-1, self.front.length, 1)))
        y = tf.reshape(f, delays.shape) - tf.cast(delays, tf.float32) / STEPS + anchors - self.offsets
        return physics_loss(y, fired, basis, None if self.recipe.paper else self.recipe.sigma_samples)

    def _train_steps(self, data: tuple[Any, ...], draw: tuple[Any, ...], steps: Any) -> Any:
        total = 0.0
        for step in tf.range(steps):
            with tf.GradientTape() as tape:
                loss = self._loss(data, draw, step)
            self.optimizer.apply(tape.gradient(loss, [w.value for w in self.weights]), self.weights)
            self.pruner.apply()
            total += loss
        return total / tf.cast(steps, tf.float32)

    def _validation_steps(self, data: tuple[Any, ...], draw: tuple[Any, ...]) -> Any:
        total = 0.0
        for step in tf.range(draw[0].shape[0]):
            total += self._loss(data, draw, step)
        return total / draw[0].shape[0]

    def run(self, checkpoint: Path | None = None, watch: Callable[[History], None] = lambda _: None) -> History:
        """Train to the last step. `watch` is called after each round."""
        history = self._restore(checkpoint)
        saved = time.monotonic()
        validation_draw = self._draw(0, min(_VALIDATION_STEPS, self.round_steps), self.events[1])
        for index in range(len(history.step), math.ceil(self.steps / self.round_steps)):
            started, done = time.monotonic(), index * self.round_steps
            steps = min(self.round_steps, self.steps - done)
            self.pruner.update(done / self.steps if steps < self.steps else 1)
            draw = self._draw(index + 1, self.round_steps, self.events[0])
            loss = float(self._train(self.train_data, draw, tf.constant(steps)))
            if not math.isfinite(loss):
                raise CheckFailed(f"the loss is not finite by step {done + steps}.", "Lower training.learning_rate.")
            history.step.append(done + steps)
            history.train_loss.append(loss)
            history.validation_loss.append(float(self._validate(self.validation_data, validation_draw)))
            history.seconds.append(sum(history.seconds[-1:]) + time.monotonic() - started)
            if checkpoint and time.monotonic() - saved >= _CHECKPOINT_SECONDS:
                state = {f"variable{i}": variable.numpy() for i, variable in enumerate(self._state())}
                write_npz(checkpoint, **vars(history), **state)
                saved = time.monotonic()
            watch(history)
        return history

    def _state(self) -> list[Any]:
        return [*self.weights, *self.optimizer.variables]

    def _restore(self, checkpoint: Path | None) -> History:
        if checkpoint is None or not checkpoint.exists():
            return History()
        try:
            with np.load(checkpoint) as file:
                values = [file[f"variable{i}"] for i in range(len(self._state()))]
                history = History(**{key: file[key].tolist() for key in vars(History())})
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return History()  # a damaged checkpoint costs only time
        for variable, value in zip(self._state(), values, strict=True):
            variable.assign(value)
        return history


def absorb_input_gain(model: Any, recipe: Recipe) -> None:
    """Move the recipe's input gain into the first weights; what is left is a power of two."""
    kernel = model.trainable_variables[0]
    kernel.assign(kernel * recipe.input_gain)
