"""A result is a whole run held in memory, so it outlives its folder and can be saved as another."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fpga_timing.atomic import replacing
from fpga_timing.config import each
from fpga_timing.errors import CheckFailed
from fpga_timing.fixed.network import Core
from fpga_timing.measurement.bench import WithPhase
from fpga_timing.pipeline import replacement, stages, verdict
from fpga_timing.pipeline.folder import CONFIG, MARKER, RunFolder
from fpga_timing.report import terminal, wording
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
            for name, content in self._files.items():
                with replacing(draft.path / name) as scratch:
                    scratch.write_bytes(content)
            verdict.take_over(run, draft, replacement.is_worth_keeping(run, draft))
        return Path(path)

    def __repr__(self) -> str:
        return terminal.as_text(*wording.summary(self._report))

    def _repr_html_(self) -> str:
        return str(as_html(wording.summary(self._report)))


def result_of(run: RunFolder) -> Result:
    used = {*each(run.config.data.path or [], 1), run.config.model.file}
    files = [run.path / MARKER, run.path / CONFIG, *(file for file in run.given_files if str(file) in used)]
    for name in stages.STAGES:
        if record := run.record(name):
            files += [*(run.path / file for file in record.files), run.record_file(name)]
    contents = {file.relative_to(run.path).as_posix(): file.read_bytes() for file in files}
    report = verdict.assemble(run)
    return Result(report, verdict.material(run, report), contents)
