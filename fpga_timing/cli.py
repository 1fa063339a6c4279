"""The command line is put together here, and errors reach the user from here."""

import errno
import signal
import sys
import warnings
from typing import Annotated

import typer

from fpga_timing import __version__
from fpga_timing.commands import data, firmware, runs
from fpga_timing.errors import DataWarning, FpgaTimingError

app = typer.Typer(
    help="From unlabelled detector waveforms to a verified FPGA core that measures arrival time.\n\n"
    "Start with `init` on your files, then `run`.\n\n"
    "Exit status: 0 all checks passed, 1 a check failed, 2 bad input, 3 an outside tool is missing or failed.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for command in (
    *(data.inspect, data.init, data.simulate, runs.run, data.predict, runs.report, runs.sweep),
    *(firmware.estimate, firmware.hls, firmware.csim, firmware.synth, firmware.cosim, firmware.package, firmware.rtl),
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fpga-timing {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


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
