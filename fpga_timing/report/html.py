"""One self-contained page for a run. Its plots are saved as files too."""

import base64
from pathlib import Path

from fpga_timing.atomic import replacing, write_text
from fpga_timing.report import wording
from fpga_timing.report.plots import PLOTS, Material
from fpga_timing.report.wording import Report
from fpga_timing.templating import render


def write_page(folder: Path, report: Report, material: Material | None) -> None:
    """With no `material`, as after a failed training, the page has no plots."""
    pictures = []
    for plot in PLOTS:
        file = folder / "plots" / f"{plot.__name__}.png"
        figure = plot(material) if material else None
        if figure is None:
            file.unlink(missing_ok=True)
            continue
        with replacing(file) as scratch:
            figure.savefig(scratch, dpi=100)
        title = plot.__name__.replace("_", " ").capitalize()
        pictures.append({"title": title, "caption": plot.__doc__, "png": base64.b64encode(file.read_bytes()).decode()})
    page = render(__package__, "report.html", name=folder.name, report=report, wording=wording, pictures=pictures)
    write_text(folder / "report.html", page)
