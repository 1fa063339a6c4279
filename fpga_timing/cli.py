"""The command line starts here, and errors reach the user from here. It imports little, so that it starts at once."""

import signal
import sys
import warnings
from typing import NoReturn

from fpga_timing.errors import ConfigWarning, DataWarning, FpgaTimingError, is_full_disk
from fpga_timing.text import printable

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_FULL_DISK = "a file could not be written, as the disk is full. Free some space and repeat the command."


def _complain(kind: str, message: object) -> None:
    print(f"{kind}: " + printable(str(message)).replace("\n", "\n" + " " * (len(kind) + 2)), file=sys.stderr)


def _show_warning(message: Warning | str, category: type[Warning], *where: object, **more: object) -> None:
    if issubclass(category, DataWarning | ConfigWarning):  # the libraries' warnings are not the user's to mend
        _complain("warning", message)


def _fail(error: Exception) -> NoReturn:
    if is_full_disk(error):
        _complain("error", _FULL_DISK)
        sys.exit(2)
    if isinstance(error, FpgaTimingError):
        _complain("error", error)
        sys.exit(error.exit_status)
    if isinstance(error, OSError):
        name = error.filename or "a file could not be used"
        _complain("error", f"{name}: {error.strerror or error}.\nCheck the path.")
        sys.exit(2)
    if isinstance(error, MemoryError):
        _complain("error", "out of memory.\nLower data.max_events, or shorten the window.")
        sys.exit(2)
    raise error


def main() -> None:
    warnings.showwarning = _show_warning
    stops, received = [stop for stop in _STOPS if signal.getsignal(stop) != signal.SIG_IGN], list[int]()

    def unwind(number: int, frame: object) -> NoReturn:
        received.append(number)
        sys.exit(128 + number)

    for stop in stops:  # while the commands are imported, there is nothing to tidy up
        signal.signal(stop, signal.SIG_DFL)
    from fpga_timing.commands.app import app

    for stop in stops:
        signal.signal(stop, unwind)
    try:
        app()
    except Exception as error:
        if received:  # a library that was interrupted may raise anything
            sys.exit(128 + received[0])
        _fail(error)
