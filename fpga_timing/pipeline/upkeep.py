"""A finished run meets new data here, from files or in memory: its core is checked on them, or retrained."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fpga_timing.config import Data
from fpga_timing.config_file import overridden
from fpga_timing.dataset.load import load_recording
from fpga_timing.errors import InputError
from fpga_timing.evaluation.health import Health
from fpga_timing.pipeline import expected
from fpga_timing.pipeline import run as pipeline
from fpga_timing.pipeline.firmware import design_of
from fpga_timing.pipeline.folder import RunFolder
from fpga_timing.pipeline.job import Job
from fpga_timing.pipeline.predict import open_like_training
from fpga_timing.report.sections import Report

_KEPT_KEYS = (
    *("model", "window.mode", "window.length", "window.before", "window.bins", "window.trim", "training.start_from"),
    *("adc.range_counts", "adc.baseline_samples", "adc.baseline_tracking", "quantization.input_bits", "data.path"),
)


def check(run: RunFolder, options: Data) -> Health:
    return expected.check(run, load_recording(run.config.but(data=options), open_like_training(run.core, options)))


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
    """Repeat the run on the files that `options` name, from its weights."""
    if run.path.resolve().is_relative_to(out.resolve()):
        raise InputError(f"--out {out} would replace the run that retraining starts from.", "Choose another folder.")
    refuse_kept_keys(overrides, "--set")
    recording = open_like_training(run.core, options)
    data = options.but(
        path=[str(Path(path).expanduser().absolute()) for path in options.path or []],
        sample_period_ns=recording.sample_period_ns,
        volts_per_count=recording.volts_per_count if recording.in_volts else options.volts_per_count,
    )
    config = overridden(retraining_keys(run, data), overrides, str(run.path))
    return pipeline.run(config, out, loaded=load_recording(config, recording))


def refuse_kept_keys(keys: Iterable[str], source: str) -> None:
    for key in keys:
        if key.strip().lower().startswith(_KEPT_KEYS):
            raise InputError(f"{source} {key} would change what retraining keeps.", "Start a new run for that.")


def retraining_keys(run: RunFolder, data: Data) -> dict[str, Any]:
    """Return the run's config for new `data`. What those data decide is left open again."""
    old = run.config
    split = {"test_fraction": old.data.test_fraction, "validation_fraction": old.data.validation_fraction}
    return old.but(
        data=data.but(**split, folds=1 if old.data.folds == 1 else None),
        adc=old.adc.but(baseline_counts=None),
        window=old.window.but(anchor=None, delays=None, earliest=None) if run.core.front_end.triggered else old.window,
        training=old.training.but(start_from=str(run.path)),
        # A loadable engine stays as it is. Any other Verilog has the weights built in, and is written anew.
        rtl=old.rtl.but(enabled=(old.rtl.enabled or run.has("verilog")) and old.rtl.network != "loadable"),
    ).model_dump()


def misfit(run: RunFolder, new: Path) -> str | None:
    """Say why the network of `new` cannot be loaded into the run's engine, if it cannot."""
    try:
        design_of(Job(run, run.config)).image_of(new)
    except InputError as error:
        return str(error).splitlines()[0]
    return None
