"""These stages lead from the data to the evaluation. Each calls the library, and stores what that returns.

TensorFlow is imported only by a stage that runs, so that a run with nothing to train stays quick.
"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpga_timing.atomic import replacing, write_npz
from fpga_timing.dataset.prepare import PARTS, Dataset
from fpga_timing.evaluation import reference
from fpga_timing.evaluation.baselines import Baselines
from fpga_timing.evaluation.evaluate import evaluate
from fpga_timing.evaluation.study import low_pass_scan
from fpga_timing.fixed import stimuli, storage
from fpga_timing.pipeline.job import Job, Outcome
from fpga_timing.report.sections import Sections
from fpga_timing.timing.linearity import Timer

if TYPE_CHECKING:
    from fpga_timing.training.learn import Calibrated


def store_split(job: Job) -> Outcome:
    data, file = job.data, job.folder.path / "split.npz"
    write_npz(file, **{name: data.loaded.places[getattr(data, name).index] for name in PARTS})
    return Outcome(Sections(data=data.summary), [file])


def tune_baselines(job: Job) -> Outcome:
    return Outcome(Sections(baselines=Baselines(job.data).tuned()))


def train_float(job: Job) -> Outcome:
    from fpga_timing.training import sizing

    trained, history, sizes = sizing.train(job.data, job.checkpoint)
    sections = Sections(float_calibration=trained.calibration, float_history=history, sizing=sizes)
    return Outcome(sections, [_save(job, trained.model, "float")])


def train_quantized(job: Job) -> Outcome:
    from fpga_timing.training import learn

    model, formats, history = learn.train_quantized(_float_model(job), job.checkpoint)
    return Outcome(Sections(formats=formats, quantized_history=history), [_save(job, model, "quantized")])


def freeze_network(job: Job) -> Outcome:
    from fpga_timing.training.freeze import freeze
    from fpga_timing.training.integers import folded_model

    formats = job.folder.result("quantize").formats
    assert formats
    data = _sized(job)
    frozen = freeze(data, _load(job, "quantized"), formats)
    folded = _save(job, folded_model(frozen.core, data.architecture.layers), "folded")
    storage.save(frozen.core, job.folder.network_file)
    sections = Sections(
        calibration=frozen.calibration, calibration_lines=frozen.lines, fold=frozen.fold, saturation=frozen.saturation
    )
    return Outcome(sections, [folded, job.folder.network_file])


def evaluate_methods(job: Job) -> Outcome:
    from fpga_timing.training.learn import Calibrated

    data, baselines = job.data, Baselines(job.data)
    calibration, tuned = job.folder.result("freeze").calibration, job.folder.result("baselines").baselines
    assert calibration and tuned
    timers: dict[str, Timer] = {
        "float": _float_model(job).times,
        "quantized": Calibrated(_sized(job), _load(job, "quantized"), calibration, quantized=True).times,
        "fixed": job.folder.core.times_samples,
    }
    timers |= {name: partial(baselines.times, method) for name, method in baselines.methods(tuned).items()}
    evaluation, arrays = evaluate(data, timers)
    file = job.folder.path / "times.npz"
    write_npz(file, event=data.loaded.places[data.test.index], **arrays)
    return Outcome(Sections(evaluation=evaluation), [file])


def scan_bandwidth(job: Job) -> Outcome:
    return Outcome(Sections(low_pass_scan=low_pass_scan(job.inputs.asked, job.data.loaded, job.inputs.own_model)))


def store_stimuli(job: Job) -> Outcome:
    file = job.folder.path / stimuli.FILE_NAME
    reference.stimuli(job.data, job.folder.core, _float_model(job).times).save(file)
    return Outcome(files=[file])


def _sized(job: Job) -> Dataset:
    """Return the dataset with the network and the window that training chose."""
    sizing = job.folder.result("train").sizing
    if sizing is None:
        return job.data
    chosen = sizing.candidates[sizing.chosen]
    return job.data.sized(chosen.dense, chosen.trimmed)


def _float_model(job: Job) -> "Calibrated":
    from fpga_timing.training.learn import Calibrated

    calibration = job.folder.result("train").float_calibration
    assert calibration
    return Calibrated(_sized(job), _load(job, "float"), calibration, quantized=False)


def _save(job: Job, model: Any, name: str) -> Path:
    file = job.folder.path / "models" / f"{name}.keras"
    with replacing(file) as scratch:
        model.save(scratch)
    return file


def _load(job: Job, name: str) -> Any:
    from fpga_timing.training.tensorflow import keras

    return keras.models.load_model(job.folder.path / "models" / f"{name}.keras")
