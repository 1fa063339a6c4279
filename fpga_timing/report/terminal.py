"""The summary on the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table

from fpga_timing.report import wording
from fpga_timing.report.wording import Report


def show(*items: wording.Item) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    for item in items:
        if isinstance(item, str):
            console.print(item, soft_wrap=True)
            continue
        table = Table(box=box.SIMPLE_HEAD)
        for index, title in enumerate(item.header):
            table.add_column(title, justify="right" if index else "left", overflow="fold")
        for row in item.rows:
            table.add_row(*row)
        console.print(f"\n{item.title}", soft_wrap=True)
        console.print(table)


def show_summary(report: Report) -> None:
    show(*wording.measurement(report), *wording.firmware(report), "", *wording.verdict(report))
