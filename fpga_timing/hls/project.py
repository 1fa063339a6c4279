"""The project folder is written here. Equal inputs give equal files, and no tool is run."""

import hashlib
import json
import re
import tempfile
from pathlib import Path
from typing import Any

from fpga_timing.atomic import SCRATCH_PREFIX, read_json, write_json
from fpga_timing.errors import InputError
from fpga_timing.fixed import baseline, front_end, normalizer, sigma
from fpga_timing.fixed.layers import LSTM
from fpga_timing.fixed.network import Core
from fpga_timing.fixed.stimuli import Stimuli
from fpga_timing.hls import limits, ports, vectors
from fpga_timing.hls.budget import Assessment
from fpga_timing.hls.convert import PROJECT, write_network
from fpga_timing.hls.plan import Plan
from fpga_timing.hls.types import cpp_type
from fpga_timing.templating import render

MANIFEST = "design.json"
FORMAT_VERSION = 2
COSIM_WAVEFORMS = 200
"""RTL simulation is slow; this many still hold corner cases and recorded pulses."""
_FOR_A_BOARD = ("block_design.tcl", "timing_driver.py")
_FOR_PYTHON_ONLY = ("build_lib.sh", f"{PROJECT}_bridge.cpp", "hls4ml_config.yml", "build_opt.tcl")


def template_values(core: Core, plan: Plan, axi: bool) -> dict[str, Any]:
    front, sources = core.front_end, [f"firmware/{PROJECT}.cpp"]
    if axi:
        sources.append(f"firmware/{PROJECT}_axi.cpp")
    return {
        "core": core,
        "front": front,
        "plan": plan,
        "rules": front_end,
        "tracking": baseline,
        "dividing": normalizer,
        "coding": sigma,
        "outputs": core.layers[-1].n_out,
        "cpp_type": cpp_type,
        "top": f"{PROJECT}_axi" if axi else PROJECT,
        "sources": sources,
        "word_bits": 16 if front.adc.bits <= 16 else 32,
        "height": front.height,
        "cosim_waveforms": COSIM_WAVEFORMS,
    }


def write_project(
    folder: Path, fitted: Assessment, stimuli: Stimuli, tolerance_ps: float, network_sha256: str
) -> list[Path]:
    """Write the project into `folder`, beside whatever else is there, and return the files written."""
    core, plan, axi = fitted.core, fitted.plan, fitted.wishes.top == "axi"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=folder.parent) as scratch:
        draft = Path(scratch)
        write_network(core, plan, draft)
        for name in _FOR_PYTHON_ONLY:  # they hold this machine's paths, or options that ours ignores
            (draft / name).unlink(missing_ok=True)
        listed = vectors.vectors(core, stimuli, axi)
        for name, text in vectors.as_files(listed).items():
            (draft / "tb_data" / name).write_text(text)
        values = template_values(core, plan, axi) | {"waveforms": len(listed), "tolerance_ps": tolerance_ps}
        values |= {"estimate": fitted.summary(), "network_sha256": network_sha256}
        values["ports"] = _ports(core, plan, values, draft)
        plain = ["build_prj.tcl", "vivado_synth.tcl", "clock.xdc", "DATASHEET.md", "timing_core.h"]
        templates = {f"{PROJECT}_test.cpp": "test.cpp"} | {name: name for name in plain}
        if axi:
            templates["instantiation.v"] = "instantiation.v"
            templates |= {f"zynq/{name}": name.replace(".py", ".py.jinja") for name in _FOR_A_BOARD}
            (draft / "zynq").mkdir()
            templates |= {f"firmware/{PROJECT}_axi{end}": f"axi{end}" for end in (".h", ".cpp")}
            templates["firmware/ap_types/ap_axi_sdata.h"] = "ap_axi_sdata.h"
            network = draft / "firmware" / f"{PROJECT}.cpp"  # no longer the top, so it has no ports
            network.write_text(re.sub(r" *#pragma HLS INTERFACE.*\n", "", network.read_text()))
        if any(isinstance(layer, LSTM) for layer in core.layers):
            templates["firmware/nnet_utils/nnet_table_lstm.h"] = "nnet_table_lstm.h"
        for name, template in templates.items():
            (draft / name).write_text(render(__package__, template, **values))
        (draft / "project.tcl").write_text(render(__package__, "project.tcl", design_id="", **values))
        (draft / "project.tcl").write_text(render(__package__, "project.tcl", design_id=design_id(draft), **values))
        names = sorted(path.relative_to(draft) for path in draft.rglob("*") if path.is_file())
        manifest = {
            "format_version": FORMAT_VERSION,
            "network_sha256": network_sha256,
            "backend": plan.backend,
            "top": values["top"],
            "sources": values["sources"],
            "parallel_convolution": limits.has_parallel_convolution(core, plan),
            "frozen_files": {n.as_posix(): _text_hash([draft / n]) for n in names if n.parent.name == "weights"},
        }
        for relative in names:
            (folder / relative).parent.mkdir(parents=True, exist_ok=True)
            (draft / relative).replace(folder / relative)
    write_json(folder / MANIFEST, manifest)  # last: a folder without it is not a project
    return [folder / name for name in (Path(MANIFEST), *names)]


def _ports(core: Core, plan: Plan, values: dict[str, Any], draft: Path) -> list[ports.Port]:
    if values["top"] != PROJECT:
        return ports.axi_ports(core, plan, values["word_bits"])
    return network_ports(core, plan, draft).all


def network_ports(core: Core, plan: Plan, folder: Path) -> ports.NetworkPorts:
    """Return the ports of the bare network of the project in `folder`."""
    declaration = (folder / "firmware" / f"{PROJECT}.h").read_text()
    return ports.network_ports(core, plan, re.findall(r"\blayer\d+_out\b", declaration)[0])


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / MANIFEST).read_text())
    except (OSError, ValueError):
        raise InputError(
            f"{folder} holds no finished HLS project.",
            "Write it with `fpga-timing run` or `fpga-timing hls`.",
        ) from None


def design_files(folder: Path) -> list[Path]:
    """Return all that the tools read. A project of format 1 keeps its name, which left most of its scripts out."""
    patterns = ["firmware/**/*", "tb_data/*.dat", "*_test.cpp"]
    patterns += ["project.tcl"] if read_json(folder / MANIFEST).get("format_version") == 1 else ["*.tcl", "*.xdc"]
    return sorted((file for pattern in patterns for file in folder.glob(pattern) if file.is_file()), key=Path.as_posix)


def design_id(folder: Path) -> str:
    """Return a name for the design as it is on disk now."""
    return _text_hash(design_files(folder))[:16]


def changed_weights(folder: Path) -> list[str]:
    """Simulation reads the .txt files and synthesis the .h files, so a test bench cannot see them all."""
    return [name for name, sha in read_manifest(folder)["frozen_files"].items() if _text_hash([folder / name]) != sha]


def _text_hash(files: list[Path]) -> str:
    """The hash is the same after a trip through Windows, and whatever id the project itself names."""
    digest = hashlib.sha256()
    for file in filter(Path.is_file, files):
        digest.update(re.sub(rb"set design_id.*", b"", file.read_bytes().replace(b"\r\n", b"\n")))
    return digest.hexdigest()
