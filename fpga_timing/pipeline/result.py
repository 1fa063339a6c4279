"""A result is a whole run held in memory, so it outlives its folder and can be saved as another."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fpga_timing.atomic import replacing
from fpga_timing.config import each
from fpga_timing.errors import CheckFailed
from fpga_timing.evaluation.health import Health
from fpga_timing.fixed.network import Core
from fpga_timing.measurement.errors import WithPhase
from fpga_timing.pipeline import replacement, stages, verdict
from fpga_timing.pipeline.folder import CONFIG, MARKER, RunFolder
from fpga_timing.report import health, terminal, wording
from fpga_timing.report.html import as_html
from fpga_timing.report.material import Material
from fpga_timing.report.sections import Report
from fpga_timing.timing.resolution import Resolution

if TYPE_CHECKING:
    from fpga_timing.report.plots import Figure


@dataclass(frozen=True, eq=False)
class Result:
    """`fit` and `run` return this. It prints its own verdict and table, in a terminal and in a notebook."""

    _report: Report
    _material: Material | None
    _files: dict[str, bytes]
    """These are the run folder's files, by their paths in it. Each stage's record comes after its files."""

    @property
    def passed(self) -> bool:
        """This is true only if every check of the command `run` has passed."""
        return self._report.passed

    @property
    def report(self) -> dict[str, Any]:
        """This is the content of report.json."""
        return self._report.as_json()

    @property
    def core(self) -> Core:
        return self._measured.core

    @property
    def resolution(self) -> dict[str, Resolution]:
        """Each method has this resolution of one channel, from the spread between channels on the test events."""
        return self._measured.evaluation.resolution

    @property
    def with_phase(self) -> dict[str, WithPhase]:
        """These resolutions include the error that repeats with the sub-sample phase, which channels share."""
        return self._measured.evaluation.with_phase or {}

    @property
    def total(self) -> dict[str, Resolution]:
        """These resolutions include the phase error and shared noise. The verdict compares the methods by them."""
        return dict(self._measured.evaluation.stated)

    @property
    def test_events(self) -> np.ndarray:
        """The figures are of the events with these indices."""
        return self._measured.arrays["event"]

    @property
    def _measured(self) -> Material:
        if self._material is None:
            raise CheckFailed("the run gave no core.", terminal.as_text(*wording.verdict(self._report)))
        return self._material

    def plots(self) -> dict[str, "Figure"]:
        """Draw the report's plots, and return them by name."""
        from fpga_timing.report.plots import PLOTS

        figures = {plot.__name__: plot(self._measured) for plot in PLOTS}
        return {name: figure for name, figure in figures.items() if figure is not None}

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a run folder that every command takes, and return its path. An earlier run there becomes `previous`."""
        with replacement.opened(Path(path), create=True) as run:
            draft = replacement.new_draft(run, replacement.NEXT_FIRMWARE, None)
            self.write_files(draft.path)
            verdict.take_over(run, draft, replacement.is_worth_keeping(run, draft))
        return Path(path)

    def write_files(self, folder: Path) -> None:
        """Write the stages' files into an empty folder, with no report."""
        for name, content in self._files.items():
            with replacing(folder / name) as scratch:
                scratch.write_bytes(content)

    def __repr__(self) -> str:
        return terminal.as_text(*wording.summary(self._report))

    def _repr_html_(self) -> str:
        return str(as_html(wording.summary(self._report)))


@dataclass(frozen=True, eq=False, repr=False)
class Retraining(Result):
    """`retrain` returns this: the new run, which also prints whether to switch to it."""

    @property
    def should_switch(self) -> bool:
        """True if the new run has passed, and is better than the old core or replaces one that fails `check`."""
        return self.passed and bool(self._report.retraining and self._report.retraining.is_better)

    @property
    def old_fault(self) -> str | None:
        """Why the old core no longer holds on these events, or None if it does."""
        return self._report.retraining.old_fault if self._report.retraining else None


@dataclass(frozen=True, eq=False)
class Check:
    """`check` returns this. It prints its own verdict and table, in a terminal and in a notebook."""

    _health: Health

    @property
    def passed(self) -> bool:
        """True if the core still holds on the new events."""
        return self._health.holds

    @property
    def faults(self) -> dict[str, str]:
        """What is wrong, by the name of each check that has failed."""
        return {check: fault for check, fault in self._health.faults.items() if fault}

    @property
    def report(self) -> dict[str, Any]:
        """What `fpga-timing check --json` prints."""
        return self._health.as_json()

    def plot(self) -> "Figure":
        """Draw the figures along the order of the events, with their limits."""
        return health.plot(self._health)

    def __repr__(self) -> str:
        return terminal.as_text(*health.summary(self._health))

    def _repr_html_(self) -> str:
        return str(as_html(health.summary(self._health)))


def result_of(run: RunFolder) -> Result:
    used = {*each(run.config.data.path or [], 1), run.config.model.file}
    files = [run.path / MARKER, run.path / CONFIG, *(file for file in run.given_files if str(file) in used)]
    for name in stages.STAGES:
        if record := run.record(name):
            files += [*(run.path / file for file in record.files), run.record_file(name)]
    contents = {file.relative_to(run.path).as_posix(): file.read_bytes() for file in files}
    report = verdict.assemble(run)
    return Result(report, verdict.material(run, report), contents)
