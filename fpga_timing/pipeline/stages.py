"""The stages from the data to the evaluation, each as what it reads from and leaves in the run folder."""

from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from fpga_timing.atomic import replacing, value_hash, write_npz
from fpga_timing.config import Config
from fpga_timing.fixed import stimuli, storage
from fpga_timing.pipeline.baselines import Baselines
from fpga_timing.pipeline.dataset import PARTS, Dataset, Loaded
from fpga_timing.pipeline.evaluate import evaluate
from fpga_timing.pipeline.folder import RunFolder
from fpga_timing.pipeline.keys import stage_key
from fpga_timing.pipeline.study import low_pass_scan
from fpga_timing.timing import classical
from fpga_timing.timing.calibration import Calibration
from fpga_timing.timing.resolution import channel_means, spreads

Outcome = tuple[dict[str, Any], list[Path]]
"""Sections for the report, and the files written."""


@dataclass(eq=False)
class Stages:
    run: RunFolder
    asked: Config
    """The config as the user gave it."""
    loaded: Loaded
    dataset: Dataset

    def data(self) -> Outcome:
        data, file = self.dataset, self.run.path / "split.npz"
        write_npz(file, **{name: self.loaded.places[getattr(data, name).index] for name in PARTS})
        events, channels, samples = self.loaded.events.waveforms.shape
        summary = {
            "source": self.loaded.source,
            "kind": "recorded" if self.loaded.events.true_time_ns is None else "simulated",
            "sha256": data.sha256,
            "events": events,
            "available_events": self.loaded.available,
            "channels": channels,
            "samples": samples,
            "sample_period_ns": self.loaded.events.sample_period_ns,
            **{name: getattr(data, name).counts for name in PARTS},
        }
        return {"data": summary}, [file]

    def baselines(self) -> Outcome:
        tuned = Baselines(self.dataset).tuned()
        return {"baselines": {n: {"settings": asdict(m), "invalid_settings": bad} for n, (m, bad) in tuned.items()}}, []

    def train(self) -> Outcome:
        from fpga_timing.pipeline import learn

        trained, history = learn.train(self.dataset, self._checkpoint("train"))
        result = {"float_calibration": asdict(trained.calibration), "float_history": vars(history)}
        return result, [self._save(trained.model, "float")]

    def quantize(self) -> Outcome:
        from fpga_timing.pipeline import learn

        learn.require_linear(self._float.calibration)
        model, formats, history = learn.train_quantized(self.dataset, self._float.model, self._checkpoint("quantize"))
        return {"formats": asdict(formats), "quantized_history": vars(history)}, [self._save(model, "quantized")]

    def freeze(self) -> Outcome:
        from fpga_timing.pipeline import learn
        from fpga_timing.training.freeze import folded_model
        from fpga_timing.training.models import Formats

        formats = Formats.from_fields(self.run.result("quantize")["formats"])
        core, sections = learn.freeze(self.dataset, self._load("quantized"), formats)
        folded = self._save(folded_model(core, self.dataset.config.model), "folded")
        storage.save(core, self.run.network_file)
        return sections, [folded, self.run.network_file]

    def evaluate(self) -> Outcome:
        from fpga_timing.pipeline import learn

        core, baselines = self.run.core, Baselines(self.dataset)
        calibration = Calibration(**self.run.result("freeze")["calibration"])
        methods = {
            "float": self._float.times,
            "quantized": learn.Calibrated(self.dataset, self._load("quantized"), calibration, True).times,
            "fixed": core.times_samples,
        }
        for name, tuned in self.run.result("baselines")["baselines"].items():
            methods[name] = partial(baselines.times, classical.from_settings(tuned["settings"]))
        methods["cfd_50"] = partial(baselines.times, baselines.plain_cfd)
        sections, arrays = evaluate(self.dataset, methods)
        write_npz(self.run.path / "times.npz", event=self.loaded.places[self.dataset.test.index], **arrays)
        return sections, [self.run.path / "times.npz"]

    def study(self) -> Outcome:
        return {"low_pass_scan": low_pass_scan(self.asked, self.loaded.events, self.loaded.source)}, []

    def stimuli(self) -> Outcome:
        data, test, checked = self.dataset, self.dataset.test, self.dataset.validation
        wanted = -(-data.config.checks.csim_waveforms // self.loaded.events.waveforms.shape[1])
        others = np.setdiff1d(np.arange(len(self.loaded.events)), test.index)
        counts = self.loaded.events.waveforms[np.concatenate([test.index, others])[:wanted]]
        floats, fired = np.full(counts.shape[:2], np.nan), test.constraint.fired[:wanted]
        # A time has a free constant for each channel, and training with quantization moves it.
        reference = self._float.times(checked.events.waveforms)
        moved = channel_means(
            self.run.core.times_samples(checked.events.waveforms) - reference, checked.constraint.fired
        )
        floats[: len(fired)] = np.where(fired, self._float.times(counts[: len(fired)]) + moved, np.nan)
        std_samples = spreads(checked.constraint.pulls(reference))[0]
        file = self.run.path / stimuli.FILE_NAME
        stimuli.Stimuli(counts, floats, 1e3 * std_samples * data.sample_period_ns).save(file)
        return {}, [file]

    @cached_property
    def _float(self) -> Any:
        from fpga_timing.pipeline import learn

        calibration = Calibration(**self.run.result("train")["float_calibration"])
        return learn.Calibrated(self.dataset, self._load("float"), calibration, False)

    def _checkpoint(self, stage: str) -> Path:
        config, sha = self.dataset.config, self.dataset.sha256
        return self.run.checkpoint(
            stage, value_hash([stage_key(name, config, sha) for name in ("data", "train", stage)])
        )

    def _save(self, model: Any, name: str) -> Path:
        file = self.run.path / "models" / f"{name}.keras"
        with replacing(file) as scratch:
            model.save(scratch)
        return file

    def _load(self, name: str) -> Any:
        from fpga_timing.training.tensorflow import keras

        return keras.models.load_model(self.run.path / "models" / f"{name}.keras")
