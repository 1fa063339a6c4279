"""The default network's recipe: delayed copies of the pulses, and the loop that trains on them."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from helpers import config_of, prepared, simulated

from fpga_timing.dataset.copies import PHASES, Copies
from fpga_timing.threads import side_by_side, stop_if_asked
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.resolution import spreads
from fpga_timing.training import dense, learn
from fpga_timing.training.freeze import freeze
from fpga_timing.training.loss import copies_loss, physics_loss, sigma_loss
from fpga_timing.training.tensorflow import tf

NOISELESS = {"preset": "white-noise", "noise_counts": 0, "events": 1500, "amplitude_counts": 1000}


@pytest.mark.parametrize("rise_ns", [1.5, 9])
@pytest.mark.parametrize("phase", [0, PHASES // 2, PHASES - 3])
def test_a_copy_is_what_the_firmware_would_see_of_a_later_pulse(rise_ns, phase):
    keys, delay = NOISELESS | {"rise_ns": rise_ns, "samples": 160}, phase / PHASES - 0.5
    data = prepared(config_of(), simulated(**keys))
    front, copies = data.front_end, Copies.of(data.examples(data.train), 0, None, seed=0)
    windows, anchors = front.windows(simulated(**keys, arrival_ns=40 + delay).waveforms[data.train.index])
    same_anchor = anchors == copies.anchors + delay - copies.shifts[copies.pulse_of, phase]
    misses = np.abs(copies.inputs[copies.pulse_of, phase] - front.real_inputs(windows))[same_anchor]
    assert same_anchor.mean() > 0.98 and np.mean(anchors != copies.anchors) == pytest.approx(abs(delay), abs=0.05)
    assert np.quantile(misses, 0.9) <= (0.02 if delay else 0)  # of a peak of 4


def test_a_fixed_window_stays_and_further_shifts_fill_their_range():
    data = prepared(config_of(window={"mode": "fixed"}, training={"shift_samples": 2}))
    shifts = data.copies(data.train).shifts
    further = shifts - (np.arange(PHASES) / PHASES - 0.5)
    assert (further.min(), further.max()) == (-2, 2) and further.std() == pytest.approx(4 / 12**0.5, rel=0.02)


def test_only_pulses_that_fired_are_copied_and_a_clipped_one_stays_flat():
    data = prepared(config_of(), simulated(channels=3, fired_share=0.7, amplitude_counts=4000, noise_counts=4))
    copies, fired = data.copies(data.train), data.train.constraint.fired
    assert sorted(copies.pulse_of[fired]) == list(range(len(copies.inputs)))
    sizes = copies.inputs[copies.pulse_of[fired & data.examples(data.train).clipped], :, -1]
    assert len(sizes) > 100 and np.mean(sizes == sizes.max()) > 0.9  # interpolation alone would overshoot


def test_the_loss_is_the_papers_for_small_errors_and_forgives_large_ones():
    rng = np.random.default_rng(0)
    constraint = Constraint.of(rng.random((30, 5)) < 0.8, rng.normal(size=(30, 5)))
    y, fired, basis = (
        tf.constant(a, tf.float32) for a in (rng.normal(size=(30, 5)), constraint.fired, constraint.basis)
    )
    papers = float(physics_loss(y, fired, basis))

    def loss(later, sigma):
        return sigma**2 * float(copies_loss(tf.stack([y, y + later]), tf.fill((2, 30, 5), sigma), fired, basis))

    assert loss(0, 100.0) == pytest.approx(papers, rel=1e-3) and loss(0, 0.1) < papers / 5
    # A time that all channels share keeps to the constraint, but a pulse's copies must still agree.
    assert loss(1, 100.0) > 2 * papers


def test_the_copies_agreement_holds_k_near_1(monkeypatch):
    """Each channel jitters by as much as the shifts do, so Proposition 1 alone would give k = 1/2."""
    events = simulated(preset="white-noise", jitter_ps=400, arrival_spread_ns=0, events=3000)
    data = prepared(config_of(window={"mode": "fixed"}, training={"shift_samples": 0.5, "steps": 2000}), events)
    with_agreement = learn.train(data)[0].calibration.k
    monkeypatch.setattr("fpga_timing.training.loss._AGREEMENT_WEIGHT", 0)
    monkeypatch.setattr(dense, "_compiled", dense.cache(dense._compiled.__wrapped__))
    assert learn.train(data)[0].calibration.k < 0.6 and with_agreement > 0.75


def test_the_loop_rounds_as_the_qkeras_model_does():
    data = prepared(config_of(quantization={"weight_bits": 4, "activation_bits": 5}, training={"steps": 1000}))
    model, formats, _ = learn.train_quantized(learn.train(data)[0])
    trainer = dense.DenseTrainer(model, np.zeros(2), data.recipe, *[data.copies(data.train)] * 2, formats)
    batch = dense.Batches(*(np.float32(values[0]) for values in trainer.validation))
    f, log_sigma = np.asarray(model(batch.inputs.reshape(-1, batch.inputs.shape[-1], 1))).T.reshape(
        2, *batch.rest.shape
    )
    y, geometry = np.float32((data.recipe.output_scale * f + batch.rest) / data.recipe.sigma_samples), batch[2:]
    expected = float(copies_loss(y, np.ones_like(y), *geometry) + sigma_loss(y, log_sigma, *geometry))
    constants = dense.Constants(*map(np.float32, trainer.constants))
    assert float(dense._loss(trainer.state()[0], batch, constants, trainer.shapes)) == pytest.approx(expected, rel=1e-3)
    unrounded = dense.Constants(*map(np.float32, trainer._constants(None)))
    assert float(dense._loss(trainer.state()[0], batch, unrounded, trainer.shapes)) != pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("keys", [{"model": {"type": "normalized", "dense": []}}, {"quantization": {"sparsity": 0.5}}])
def test_a_linear_and_a_pruned_network_measure_time(keys):
    data = prepared(config_of(**keys))
    frozen = freeze(data, *learn.train_quantized(learn.train(data)[0])[:2])
    assert all(np.mean(layer.weights == 0) >= 0.5 for layer in frozen.core.layers[:-1])
    assert frozen.calibration.k == pytest.approx(1, abs=0.03)
    assert spreads(frozen.core.predict(data.test.events) - data.test.events.true_time_ns)[0] < 0.075


def test_networks_that_are_trained_side_by_side_are_those_trained_in_turn():
    datasets = [prepared(config_of(seed=seed, training={"steps": 600})) for seed in range(3)]

    def weights(data):
        return np.concatenate([array.ravel() for array in learn.train(replace(data))[0].model.get_weights()])

    assert all(map(np.array_equal, side_by_side(weights, datasets), map(weights, datasets)))


def test_a_failure_stops_the_work_that_runs_beside_it():
    def work(fails):
        if fails:
            raise KeyboardInterrupt
        for _ in range(30_000):
            time.sleep(0.01)
            stop_if_asked()
        finished.append(True)

    finished, threads = [], threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        list(side_by_side(work, [True, False, False]))
    assert not finished and threading.active_count() == threads
