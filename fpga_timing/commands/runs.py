"""Commands that work on whole runs."""

from pathlib import Path
from typing import Annotated

import typer

from fpga_timing.commands.options import ConfigFile, Overrides, Run


def run(
    config: ConfigFile,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="The run folder [default: hls_projects/NAME].")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Train, quantize, convert, simulate and report. Resumes what is still valid."""
    from fpga_timing.config_file import read_config
    from fpga_timing.pipeline.run import run as run_stages
    from fpga_timing.report.terminal import show, show_summary

    folder = out or Path("hls_projects") / config.stem
    found = run_stages(read_config(config, overrides or []), folder)
    show_summary(found)
    show(f"The full report is {folder / 'report.html'}")
    raise typer.Exit(0 if found["passed"] else 1)


def report(run: Run) -> None:
    """Write the report again, with any results of AMD's tools, and show its summary."""
    from fpga_timing.pipeline import verdict
    from fpga_timing.pipeline.folder import RunFolder
    from fpga_timing.report.terminal import show_summary

    with RunFolder.open(run) as folder:
        found = verdict.publish(folder)
    show_summary(found)
    raise typer.Exit(0 if found["passed"] else 1)


def sweep(
    config: ConfigFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="The sweep's folder [default: hls_projects/NAME-sweep].")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Search for the best resolution for the logic and latency, and verify the chosen core. Resumes."""
    from fpga_timing.config_file import read_config
    from fpga_timing.report.front import front_items
    from fpga_timing.report.terminal import show, show_summary
    from fpga_timing.sweep.run import sweep as search

    folder = out or Path("hls_projects") / f"{config.stem}-sweep"
    summary, found = search(read_config(config, overrides or []), folder)
    show_summary(found)
    show(
        *front_items(summary),
        f"Each point's config is in {folder / 'points'}, and the chosen run in {folder / 'chosen'}",
    )
    raise typer.Exit(0 if found["passed"] else 1)
