import dataclasses

import numpy as np
import pytest
from helpers import config_of, front_end, prepared, simulated

from fpga_timing.dataset.examples import Examples
from fpga_timing.fixed.format import Format
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.resolution import spreads
from fpga_timing.timing.template import STEPS, decompose
from fpga_timing.training import learn, loop, models
from fpga_timing.training.freeze import freeze
from fpga_timing.training.integers import folded_model
from fpga_timing.training.loss import physics_loss
from fpga_timing.training.shifts import Pulses
from fpga_timing.training.tensorflow import keras, tf

TINY = {"type": "fc", "dense": [12]}


def test_the_loss_is_y_m_y():
    rng = np.random.default_rng(0)
    constraint, y = (
        Constraint.of(rng.random((30, 5)) < 0.8, rng.normal(size=(30, 5))),
        rng.normal(size=(30, 5)),
    )
    tensors = [tf.constant(array, tf.float32) for array in (y, constraint.fired, constraint.basis)]
    expected = np.einsum("ei,eij,ej->e", y, constraint.matrix, y).mean()
    assert float(physics_loss(*tensors)) == pytest.approx(expected, rel=1e-5)
    assert float(physics_loss(*tensors, knee=1e3)) == pytest.approx(expected, rel=1e-4)
    assert float(physics_loss(*tensors, knee=0.1)) < expected / 3


@pytest.mark.parametrize(("sigma_2", "positions"), [(0.5, None), (1.0, [0, 1, 3]), (2.0, [0, 1, 2, 3])])
def test_proposition_1(sigma_2, positions):
    """Ramps, each off by a known ΔT, teach a linear model k = σ1²/(σ1² + σ2²); here σ1 is 1."""
    rng, channels = np.random.default_rng(0), len(positions or [0, 0])
    times = rng.normal(size=(20000, 1)) + rng.normal(size=(20000, 1)) * (positions or [0, 0]) / 3
    ramps = np.arange(-3, 3) - (times + rng.normal(0, sigma_2, times.shape))[..., None]
    front = front_end(
        channels=front_end().channels[:1] * channels,
        length=4,
        pedestal_counts=0,
        dropped_bits=0,
        input=Format(8, 2),
    )
    constraint = Constraint.of(np.ones(times.shape, bool), positions)
    examples = Examples(
        ramps.astype("f"), np.zeros(times.shape, int), constraint, front, [None] * channels, ~constraint.fired
    )
    config = config_of(model={"type": "fc", "dense": []}, training={"recipe": "paper", "steps": 3000, "batch": 256})
    recipe = dataclasses.replace(prepared(config).recipe, origin_samples=0, input_gain=1, learning_rate=3e-3)
    keras.utils.set_random_seed(0)
    model = models.build(config.model.architecture.layers, 4)
    history = loop.Trainer(model, recipe, examples, examples, tuning=False).run()
    k = np.mean(models.outputs(model, examples.windows(1, 9) / 4) - models.outputs(model, examples.windows(0, 9) / 4))
    assert k == pytest.approx(1 / (1 + sigma_2**2), abs=0.02)
    least = sigma_2**2 / (1 + sigma_2**2) * np.trace(constraint.matrix[0])
    assert history.train_loss[-1] == pytest.approx(least, rel=0.04)


def test_whole_shifts_are_recorded_samples_and_parts_are_true_delays():
    keys = {"preset": "white-noise", "noise_counts": 0, "events": 1500, "amplitude_counts": 1000}
    data = prepared(config_of(model=TINY, window={"mode": "fixed"}), simulated(**keys))
    later = dataclasses.replace(data.train, events=simulated(**keys, arrival_ns=40.5)[data.train.index])
    examples, length = data.examples(data.train), data.front_end.length

    def moved(templates, delay):
        pulses = Pulses.of(decompose(examples.heights, templates))
        return pulses.windows(np.arange(99), length, np.full((99, 2), delay, "i"), False).numpy().reshape(-1, length)

    assert np.allclose(moved(examples.templates, -STEPS), examples.windows(-1, 99), atol=0.01)
    truth = data.examples(later).windows(0, 99)
    assert np.std(moved(examples.templates, STEPS // 2) - truth) < 0.4 * np.std(moved([None, None], STEPS // 2) - truth)


@pytest.mark.parametrize(("model", "steps", "round_steps"), [(TINY, 400, 10), (None, 1000, 256)])
def test_training_repeats_and_goes_on_from_a_checkpoint(model, steps, round_steps, tmp_path, monkeypatch):
    data = prepared(config_of(model=model, training={"steps": steps}))
    monkeypatch.setattr("fpga_timing.training.rounds._CHECKPOINT_SECONDS", 0)
    rounds = []

    def die_half_way(history):
        if history.step[-1] == 2 * round_steps:
            raise KeyboardInterrupt

    straight = learn.train(data)[0].model.get_weights()
    with pytest.raises(KeyboardInterrupt):
        learn.train(data, tmp_path / "state.npz", die_half_way)
    resumed = learn.train(data, tmp_path / "state.npz", lambda history: rounds.append(history.step[-1]))[0]
    assert rounds[0] == 3 * round_steps
    assert all(np.array_equal(a, b) for a, b in zip(straight, resumed.model.get_weights(), strict=True))


@pytest.mark.parametrize(
    ("model", "recipe"),
    [
        ({"filters": [3, 4], "kernel": 5, "dense": [8]}, "improved"),
        ({"type": "lstm", "units": [4], "dense": [8]}, "improved"),
        (TINY, "paper"),
        ({"type": "normalized", "dense": [8]}, "improved"),
    ],
)
def test_the_frozen_network_is_the_qkeras_model(model, recipe, tmp_path):
    config = config_of(model=model, window={"length": 21}, training={"steps": 2500, "recipe": recipe, "batch": 16})
    data = prepared(config)
    trained = learn.train(data)[0]
    quantized, formats, _ = learn.train_quantized(trained)
    quantized.save(tmp_path / "quantized.keras")
    frozen = freeze(data, keras.models.load_model(tmp_path / "quantized.keras"), formats)
    counts, core, front = data.test.events.waveforms, frozen.core, data.front_end
    windows = front.windows(counts)[0]
    x = front.real_inputs(windows).reshape(-1, front.input_count, 1).astype("f")
    assert np.allclose(models.forward(quantized, x), quantized(x), atol=1e-3)

    fixed = core.predict(counts)
    resolution = spreads(data.test.constraint.pulls(fixed))[0]
    unfolded = learn.Calibrated(data, quantized, frozen.calibration, True)
    assert np.std(fixed - unfolded.times(counts)) < 0.1 * resolution
    assert np.std(fixed - trained.times(counts)) < resolution

    folded_model(core, data.architecture.layers).save(tmp_path / "folded.keras")
    folded = models.outputs(keras.models.load_model(tmp_path / "folded.keras"), front.real_inputs(windows))
    errors = folded - core.evaluate(front.inputs(windows)) * core.output.step
    assert errors.std() < 0.1 * resolution if model.get("type") == "lstm" else np.mean(errors == 0) > 0.95


def test_geometry_that_changes_from_event_to_event_is_learnt():
    events = simulated(channels=5, fired_share=0.8, step_spread_ns=0.5, events=1000)
    order = np.argsort(np.random.default_rng(0).random(events.fired.shape), axis=1)
    shuffled = {name: array[np.arange(1000)[:, None], order] for name, array in events.arrays().items()}
    events = dataclasses.replace(events, **shuffled, positions=order.astype(float))
    data = prepared(config_of(model={"type": "fc", "dense": [32, 16]}, training={"steps": 6000}), events)
    test = data.test
    errors = learn.train(data)[0].times(test.events.waveforms) - test.events.true_time_ns
    assert errors[test.constraint.fired].std() < 0.1
    assert len(test) < data.counts["test"].events  # two cells constrain nothing


def test_a_pruned_network_with_shifts_below_one_sample():
    keys = {
        "training": {"steps": 2000, "shift_samples": 0.5},
        "quantization": {"sparsity": 0.5},
        "window": {"length": 12},
    }
    data = prepared(config_of(model={"type": "fc", "dense": [16, 8]}, **keys))
    frozen = freeze(data, *learn.train_quantized(learn.train(data)[0])[:2])
    core = frozen.core
    assert all(np.mean(layer.weights == 0) >= 0.5 for layer in core.layers[:-1])
    assert frozen.calibration.k == pytest.approx(1, abs=0.05)
    assert np.std(core.predict(data.test.events) - data.test.events.true_time_ns) < 0.11
