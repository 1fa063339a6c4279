"""A finished run meets new data here: its core is checked on them, or retrained."""

from pathlib import Path

import numpy as np

from fpga_timing.config import Data
from fpga_timing.config_file import overridden
from fpga_timing.dataset.load import load_recording
from fpga_timing.dataset.prepare import DataSummary
from fpga_timing.errors import InputError
from fpga_timing.evaluation.health import Figure, Health, health
from fpga_timing.pipeline import run as pipeline
from fpga_timing.pipeline.firmware import design_of
from fpga_timing.pipeline.folder import RunFolder
from fpga_timing.pipeline.job import Job
from fpga_timing.pipeline.predict import open_like_training
from fpga_timing.report.sections import Report

_KEPT_KEYS = (
    *("model.", "window.mode", "window.length", "window.before", "window.bins", "window.trim", "training.start_from"),
    *("adc.range_counts", "adc.baseline_samples", "adc.baseline_tracking", "quantization.input_bits", "data.path"),
)


def check(run: RunFolder, options: Data) -> Health:
    core, stimuli, config = run.core, run.stimuli, run.config
    loaded = load_recording(config.but(data=options), open_like_training(core, options))
    if stimuli.positions is not None and loaded.events.positions is None:
        raise InputError(f"the run's events had positions of their own, and those of {loaded.source} have none.")
    evaluation = run.result("evaluate").evaluation
    is_locked = evaluation.clock_locked if evaluation else config.data.path is None and config.simulation.clock_locked
    stored, was_empty = stimuli.events(core.sample_period_ns), empty_share(run.result("data").data)
    return health(core, stored, loaded.events, loaded.places, config, is_locked, was_empty)


def empty_share(data: DataSummary | None) -> Figure:
    """Return the share of training records that should have had a pulse, and had none. The stored events lack them."""
    if data is None:  # the shipped networks come without their stages, and had no such records
        return Figure(0, 0)
    train = data.train
    share = (train.empty - train.unfired_and_empty) / (train.events * data.channels - train.unfired)
    return Figure(share, np.sqrt(share * (1 - share) / train.events))


def engine_of(run: RunFolder) -> RunFolder | None:
    """Return the run whose loadable engine this one's network is for: itself, or one that it was retrained from."""
    seen = set()
    while run.is_ours and run.config.rtl.network == "loadable" and run.path not in seen:
        if run.has("verilog"):
            return run
        seen.add(run.path)
        run = RunFolder(Path(run.config.training.start_from or run.path))
    return None


def retrain(run: RunFolder, options: Data, out: Path, overrides: list[str]) -> Report:
    """Repeat the run on new data, from its weights. What those data decide is left open again."""
    if run.path.resolve().is_relative_to(out.resolve()):
        raise InputError(f"--out {out} would replace the run that retraining starts from.", "Choose another folder.")
    for override in overrides:
        if override.strip().lower().startswith(_KEPT_KEYS):
            raise InputError(f"--set {override} would change what retraining keeps.", "Use `fpga-timing run` for that.")
    old, recording = run.config, open_like_training(run.core, options)
    paths = [str(Path(path).expanduser().absolute()) for path in options.path or []]
    data = options.but(
        path=paths,
        sample_period_ns=recording.sample_period_ns,
        volts_per_count=recording.volts_per_count if recording.in_volts else options.volts_per_count,
        test_fraction=old.data.test_fraction,
        validation_fraction=old.data.validation_fraction,
        folds=1 if old.data.folds == 1 else None,
    )
    config = old.but(
        data=data,
        adc=old.adc.but(baseline_counts=None),
        window=old.window.but(anchor=None, delays=None, earliest=None) if run.core.front_end.triggered else old.window,
        training=old.training.but(start_from=str(run.path)),
        # A loadable engine stays as it is. Any other Verilog has the weights built in, and is written anew.
        rtl=old.rtl.but(enabled=(old.rtl.enabled or run.has("verilog")) and old.rtl.network != "loadable"),
    )
    config = overridden(config.model_dump(), overrides, str(run.path))
    return pipeline.run(config, out, loaded=load_recording(config, recording))


def misfit(run: RunFolder, new: Path) -> str | None:
    """Say why the network of `new` cannot be loaded into the run's engine, if it cannot."""
    try:
        design_of(Job(run, run.config)).image_of(new)
    except InputError as error:
        return str(error).splitlines()[0]
    return None
