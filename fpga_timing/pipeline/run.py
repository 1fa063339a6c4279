"""`fpga-timing run`: every stage in its order, resuming what is still valid."""

import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fpga_timing.atomic import write_text
from fpga_timing.config import Config
from fpga_timing.config_file import as_yaml
from fpga_timing.console import console
from fpga_timing.errors import CheckFailed
from fpga_timing.pipeline import firmware, preflight
from fpga_timing.pipeline.dataset import load_events, prepare
from fpga_timing.pipeline.folder import CONFIG, NEEDS, RunFolder
from fpga_timing.pipeline.keys import stage_key, stages_of
from fpga_timing.pipeline.stages import Stages
from fpga_timing.pipeline.verdict import publish
from fpga_timing.tools import find_compiler

_PACKAGES = ("fpga-timing", "numpy", "scipy", "tensorflow", "keras", "qkeras-v3", "hls4ml")
_FIRMWARE = {
    "hls": firmware.write_hls,
    "csim": firmware.run_csim,
    "verilog": firmware.write_verilog,
    "verilator": firmware.run_verilator,
    "yosys": firmware.run_yosys,
}


def run(config: Config, path: Path) -> dict[str, Any]:
    """Returns the report. All input is checked before the folder is touched."""
    RunFolder(path).check(create=True)
    find_compiler()
    loaded = load_events(config)
    dataset = prepare(config, loaded.events, loaded.source)
    resolved = dataset.config
    preflight.check(dataset)
    keys = {name: stage_key(name, resolved, dataset.sha256) for name in NEEDS}

    with RunFolder.open(path, create=True) as folder:
        if edited := folder.changed_files("hls") + folder.changed_files("verilog"):
            console.print(f"{edited[0]} is not as it was written, so its project is written anew.")
        folder.keep_only(keys)
        write_text(folder.path / CONFIG, as_yaml(resolved))
        folder.describe(data_sha256=dataset.sha256, versions={name: version(name) for name in _PACKAGES})
        stages = Stages(folder, config, loaded, dataset)
        for name in stages_of(resolved):
            key = keys[name]
            if folder.is_done(name, key):
                console.print(f"{name}: up to date")
                continue
            console.print(f"{name} ...")
            started = time.monotonic()
            folder.forget(name)
            try:
                if name in _FIRMWARE:
                    _FIRMWARE[name](folder, resolved)
                else:
                    folder.finish(name, key, *getattr(stages, name)())
            except CheckFailed as failure:
                folder.finish(name, "", {"stopped": str(failure)})
                break
            console.print(f"{name}: {time.monotonic() - started:.0f} s")
        return publish(folder)
