"""Progress goes to stderr, so that stdout holds only results."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from fpga_timing.text import printable
from fpga_timing.threads import is_worker


class _Console(Console):
    def print(self, *items: Any, **options: Any) -> None:
        super().print(*(printable(item) if isinstance(item, str) else item for item in items), **options)


console = _Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True, force_jupyter=False)

_PLAIN_LINE_SECONDS = 15


@contextmanager
def silenced(quiet: bool) -> Iterator[None]:
    """Show no progress within the block, if `quiet`."""
    before, console.quiet = console.quiet, quiet
    try:
        yield
    finally:
        console.quiet = before


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[float, str], None]]:
    """Yield a function of the work done and a remark. A log file gets a line now and then.

    Work that runs side by side with other work shows nothing, as the bar is that of the whole.
    """
    if is_worker():
        yield lambda done, remark: None
        return
    columns = (TextColumn(f"  {title}"), BarColumn(), TextColumn("{task.description}"), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, disable=console.quiet or not console.is_terminal) as bar:
        task, printed = bar.add_task("", total=total), time.monotonic()

        def advance(done: float, remark: str) -> None:
            nonlocal printed
            bar.update(task, completed=done, description=remark)
            if not console.is_terminal and time.monotonic() - printed > _PLAIN_LINE_SECONDS:
                console.print(f"  {title}: {done:,.0f} of {total:,} {remark}")
                printed = time.monotonic()

        yield advance
