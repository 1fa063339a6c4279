"""The commands. Each imports what it needs only when it is called, so that --help is quick."""

import errno
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from fpga_timing.errors import CheckFailed, DataWarning, FpgaTimingError

app = typer.Typer(
    help="From unlabelled detector waveforms to a verified FPGA core that measures arrival time.\n\n"
    "Exit status: 0 all checks passed, 1 a check failed, 2 bad input, 3 an outside tool is missing or failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.")]
Run = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a key of the config.")
]


Timeout = Annotated[float | None, typer.Option(min=0, metavar="SECONDS", help="Stop AMD's tool after this long.")]
Force = Annotated[bool, typer.Option("--force", help="Start even if a limit or the budget is broken.")]


def _require(report: dict[str, Any], *names: str) -> None:
    """Exit 1 if one of these checks has failed."""
    faults = [report["checks"][name]["fault"] for name in names if name in report["checks"]]
    if any(faults):
        raise CheckFailed("; ".join(filter(None, faults)) + ".")


@app.command()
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


@app.command()
def predict(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or a frozen network's file.")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The events.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="An .npz for the times.")],
) -> None:
    """Give each pulse's time, exactly as the firmware would."""
    from fpga_timing import load, read
    from fpga_timing.atomic import write_npz

    time_ns, flags = load(run).measure(read(data))
    write_npz(out, time_ns=time_ns, flags=flags)


@app.command()
def simulate(
    config: ConfigFile,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The .npz to write [default: NAME.npz].")] = None,
    overrides: Overrides = None,
) -> None:
    """Write the events of a config's `simulation` section, with their true times."""
    from fpga_timing.config_file import read_config
    from fpga_timing.waveforms.export import save_events
    from fpga_timing.waveforms.simulate import cramer_rao_ps
    from fpga_timing.waveforms.simulate import simulate as simulated

    setup, out = read_config(config, overrides or []).simulation, out or Path(f"{config.stem}.npz")
    save_events(out, simulated(setup))
    print(f"Wrote {setup.events:,} simulated events x {setup.channels} channels x {setup.samples} samples to {out}.")
    if bound_ps := cramer_rao_ps(setup):
        print(f"The Cramér-Rao bound is {bound_ps:.1f} ps.")


@app.command()
def hls(run: Run, overrides: Overrides = None) -> None:
    """Write the HLS project again from the frozen network, with no training, and simulate it."""
    from fpga_timing.pipeline import firmware, verdict
    from fpga_timing.pipeline.folder import RunFolder
    from fpga_timing.report import terminal, wording

    with RunFolder.open(run) as folder:
        config = firmware.reconfigure(folder, overrides or [])
        firmware.write_hls(folder, config)
        firmware.run_csim(folder, config)
        found = verdict.publish(folder)
    terminal.show(wording.csim_line(found), wording.cost_table(found), *wording.cost_lines(found))
    _require(found, "csim", "tool limits", "budget")


@app.command()
def csim(
    run: Run,
    vendor: Annotated[bool, typer.Option("--vendor", help="Use AMD's tool in place of g++.")] = False,
    timeout: Timeout = None,
) -> None:
    """Compile and run the test bench, on the firmware as it is on disk."""
    if vendor:
        _vendor(run, ["csim"], timeout, force=True)
        return
    from fpga_timing.pipeline import firmware, verdict
    from fpga_timing.pipeline.folder import RunFolder
    from fpga_timing.report import terminal, wording

    with RunFolder.open(run) as folder:
        firmware.run_csim(folder, folder.config)
        found = verdict.publish(folder)
    terminal.show(wording.csim_line(found))
    _require(found, "csim")


@app.command()
def estimate(run: Run, overrides: Overrides = None) -> None:
    """Estimate latency and resources by layer. With --set, try other settings; nothing is written."""
    from fpga_timing.hls import budget
    from fpga_timing.pipeline import firmware
    from fpga_timing.pipeline.folder import RunFolder
    from fpga_timing.report import terminal, wording

    folder = RunFolder(run)
    folder.check(create=False)
    found = {"estimate": budget.fit(folder.core, firmware.overridden(folder, overrides or []).hls).summary()}
    terminal.show(
        wording.layer_table(found),
        wording.cost_table(found),
        *wording.cost_lines(found),
        *found["estimate"]["outside"],
    )
    if faults := found["estimate"]["tool_faults"] + found["estimate"]["overruns"]:
        raise CheckFailed("; ".join(faults) + ".")


def _vendor(run: Path, steps: list[str], timeout_s: float | None, force: bool) -> None:
    from fpga_timing.pipeline import firmware, verdict
    from fpga_timing.pipeline.folder import RunFolder
    from fpga_timing.report import terminal, wording

    with RunFolder.open(run) as folder:
        folder.withdraw_reports()
        try:
            firmware.run_vendor(folder, steps, timeout_s, force)
        finally:
            found = verdict.publish(folder)
    terminal.show(*([wording.cost_table(found)] if "estimate" in found else []), *wording.vendor_lines(found))


@app.command()
def synth(
    run: Run,
    logic: Annotated[bool, typer.Option("--logic", help="Go on to Vivado's logic synthesis.")] = False,
    timeout: Timeout = None,
    force: Force = False,
) -> None:
    """Synthesise the HLS project with AMD's tools."""
    _vendor(run, ["synth", "vsynth"] if logic else ["synth"], timeout, force)


@app.command()
def cosim(run: Run, timeout: Timeout = None, force: Force = False) -> None:
    """Run the test bench on the RTL that AMD's tools synthesise."""
    _vendor(run, ["cosim"], timeout, force)


@app.command()
def package(run: Run, timeout: Timeout = None, force: Force = False) -> None:
    """Export the IP core with AMD's tools. Its datasheet, C header and wiring example need none."""
    if (run / "hls" / "DATASHEET.md").exists():
        print(f"The datasheet is {run / 'hls' / 'DATASHEET.md'}, and the C header is timing_core.h beside it.")
    _vendor(run, ["export"], timeout, force)


@app.command()
def rtl(
    run: Run,
    overrides: Overrides = None,
    rewrite: Annotated[bool, typer.Option("--rewrite", help="Write the Verilog anew, undoing edits.")] = False,
    waves: Annotated[bool, typer.Option("--waves", help="On failure, write rtl/failure.vcd.")] = False,
) -> None:
    """Write the self-triggering Verilog core, simulate it with Verilator, and synthesise it with Yosys."""
    from fpga_timing.pipeline import firmware, verdict
    from fpga_timing.pipeline.folder import RunFolder
    from fpga_timing.report import terminal, wording

    with RunFolder.open(run) as folder:
        firmware.run_rtl(folder, overrides or [], rewrite, waves)
        found = verdict.publish(folder)
    terminal.show(*wording.rtl_lines(found))
    _require(found, "rtl")


@app.command()
def report(run: Run) -> None:
    """Write the report again, with any results of AMD's tools, and show its summary."""
    from fpga_timing.pipeline import verdict
    from fpga_timing.pipeline.folder import RunFolder
    from fpga_timing.report.terminal import show_summary

    with RunFolder.open(run) as folder:
        found = verdict.publish(folder)
    show_summary(found)
    raise typer.Exit(0 if found["passed"] else 1)


def _complain(kind: str, message: object) -> None:
    print(f"{kind}: " + str(message).replace("\n", "\n" + " " * (len(kind) + 2)), file=sys.stderr)


def _show_warning(message: Warning | str, category: type[Warning], *where: object, **more: object) -> None:
    if issubclass(category, DataWarning):  # the libraries' warnings are not the user's to mend
        _complain("warning", message)


def main() -> None:
    warnings.showwarning = _show_warning
    for stop in (signal.SIGTERM, signal.SIGHUP):  # unwind, so that child processes are ended too
        if signal.getsignal(stop) == signal.SIG_DFL:
            signal.signal(stop, lambda number, frame: sys.exit(128 + number))
    try:
        app()
    except FpgaTimingError as error:
        _complain("error", error)
        sys.exit(error.exit_status)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        mend = "Free some space and repeat the command; finished stages are kept." if full else "Check the path."
        _complain("error", f"{error.filename or 'a file could not be used'}: {error.strerror or error}.\n{mend}")
        sys.exit(2)
    except MemoryError:
        _complain("error", "out of memory.\nLower data.max_events, or shorten the window.")
        sys.exit(2)
