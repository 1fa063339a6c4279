"""From a dataset to a frozen network: train, quantize, calibrate and fold. Nothing here sees test events."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fpga_timing.console import progress
from fpga_timing.errors import CheckFailed
from fpga_timing.fixed.fold import fold
from fpga_timing.fixed.layers import Layer
from fpga_timing.fixed.network import Core, run_layers, saturation
from fpga_timing.pipeline.dataset import Dataset
from fpga_timing.timing.calibration import Calibration, calibrate
from fpga_timing.timing.resolution import spreads
from fpga_timing.training import models, quantize
from fpga_timing.training.freeze import integer_layers
from fpga_timing.training.loop import History, Trainer, absorb_input_gain
from fpga_timing.training.models import Formats
from fpga_timing.training.tensorflow import keras

Watch = Callable[[History], None]
_CALIBRATION_WAVEFORMS = 4000
_CALIBRATION_SAMPLES = 1 << 20


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A Keras model as the paper's f*: (f - b*)/k*."""

    data: Dataset
    model: Any
    calibration: Calibration
    quantized: bool

    def times(self, counts: np.ndarray) -> np.ndarray:
        """In samples from each record's start, events x channels."""
        windows, anchors = self.data.front_end.windows(counts)
        f = _outputs(self.data, self.model, self.quantized)(windows)
        return anchors + (f - self.calibration.b) / self.calibration.k


def _outputs(data: Dataset, model: Any, quantized: bool) -> Callable[[np.ndarray], np.ndarray]:
    scale = data.recipe.output_scale
    return lambda windows: scale * models.outputs(model, data.front_end.real_inputs(windows, rounded=quantized))


def _shifted(data: Dataset, delays: np.ndarray) -> np.ndarray:
    """The calibration set at each delay: waveforms x delays x window length."""
    examples = data.examples(data.train)
    waveforms = np.clip(_CALIBRATION_SAMPLES // data.front_end.length, 1000, _CALIBRATION_WAVEFORMS)
    rng = np.random.default_rng(data.config.seed)
    some = rng.permutation(examples.constraint.fired.sum())[:waveforms]
    return np.stack([examples.windows(delay)[some] for delay in delays], axis=1)


def _calibration(data: Dataset, f: Callable[[np.ndarray], np.ndarray]) -> tuple[Calibration, np.ndarray]:
    """Also the outputs that it was fitted to: waveforms x delays."""
    delays = data.recipe.calibration_delays
    outputs = f(_shifted(data, delays))
    return calibrate(outputs, delays), outputs


def require_linear(calibration: Calibration) -> None:
    if calibration.fault:
        raise CheckFailed(
            f"{calibration.fault}.",
            "Check that the channels saw the same particle and that constraint.positions is right. "
            "Then try more training.steps, a greater training.shift_samples, or more bits.",
        )


def _fit(data: Dataset, model: Any, tuning: bool, checkpoint: Path | None, watch: Watch | None) -> History:
    trainer = Trainer(model, data.recipe, data.examples(data.train), data.examples(data.validation), tuning)
    if watch:
        return trainer.run(checkpoint, watch)
    with progress("quantized steps" if tuning else "float steps", trainer.steps) as advance:
        return trainer.run(checkpoint, lambda h: advance(h.step[-1], f"loss {h.validation_loss[-1]:.3g}"))


def new_model(data: Dataset) -> Any:
    keras.utils.set_random_seed(data.config.seed)
    model = models.build(data.config.model, data.front_end.length)
    if not data.recipe.paper:
        windows = _shifted(data, np.array([-1, 0, 1]) * data.recipe.shift_samples)[:100]
        models.wake(model, data.front_end.real_inputs(windows).reshape(-1, data.front_end.length))
    return model


def train(data: Dataset, checkpoint: Path | None = None, watch: Watch | None = None) -> tuple[Calibrated, History]:
    model = new_model(data)
    history = _fit(data, model, False, checkpoint, watch)
    absorb_input_gain(model, data.recipe)
    return _calibrated(data, model), history


def restored(data: Dataset, weights: list[np.ndarray]) -> Calibrated:
    """What `train` gave, from its model's weights."""
    model = models.build(data.config.model, data.front_end.length)
    model.set_weights(weights)
    return _calibrated(data, model)


def _calibrated(data: Dataset, model: Any) -> Calibrated:
    return Calibrated(data, model, _calibration(data, _outputs(data, model, False))[0], False)


def train_quantized(
    data: Dataset, float_model: Any, checkpoint: Path | None = None, watch: Watch | None = None
) -> tuple[Any, Formats, History]:
    formats = quantize.choose_formats(
        float_model, data.config, data.examples(data.train), data.recipe.shift_samples + data.recipe.origin_samples
    )
    model = quantize.quantized_copy(float_model, data.config, formats)
    return model, formats, _fit(data, model, True, checkpoint, watch)


def freeze(data: Dataset, model: Any, formats: Formats) -> tuple[Core, dict[str, Any]]:
    """Calibrate the quantized model, in integers, and fold. Also gives the report's sections on both."""
    front, scale = data.front_end, data.recipe.output_scale
    layers: tuple[Layer, ...] = integer_layers(model, data.config.model, formats)

    def f(windows: np.ndarray) -> np.ndarray:
        sums = run_layers(layers, front.inputs(windows)).astype(float)
        return scale * layers[-1].output.step * sums.reshape(windows.shape[:-1])

    calibration, outputs = _calibration(data, f)
    require_linear(calibration)
    k, b = calibration.k, calibration.b

    checked = data.validation
    windows, anchors = front.windows(checked.events.waveforms)
    resolution_samples = max(min(spreads(checked.constraint.pulls(anchors + (f(windows) - b) / k))), 1e-4)
    inputs = front.inputs(windows[checked.constraint.fired])
    folded = fold(
        layers[-1],
        k / scale,
        b / scale,
        run_layers(layers[:-1], inputs).astype(float),
        resolution_samples,
        front.length,
        front.record_samples,
        data.config.quantization.fold_bits,
    )
    low, high = (np.quantile(outputs, [0.001, 0.999]) - b) / k / folded.layer.output.step
    events = data.train.events
    core = Core(
        front,
        (*layers[:-1], folded.layer),
        events.sample_period_ns,
        (int(low), int(high)),
        events.volts_per_count,
    )
    return core, {
        "calibration": asdict(calibration),
        "calibration_lines": {"delays": data.recipe.calibration_delays, "outputs": outputs[:100].round(4)},
        "fold": {
            "error_ps": 1e3 * events.sample_period_ns * folded.error_samples,
            "share_of_resolution": folded.error_samples / resolution_samples,
            "weight_bits": folded.layer.weight_format.bits,
            "tick_ps": core.tick_ps,
        },
        "saturation": saturation(core, inputs),
    }
