"""Run folders of format 1 are brought up to date here, so that none of their stages is lost.

Their records hold only a hash of the keys that a stage read. Where the folder's config gives that
hash, its values are what the stage read.
"""

import contextlib
from pathlib import Path
from typing import Any

import yaml

from fpga_timing.atomic import read_json, value_hash, write_json

_HASHED_IN_FORMAT_1 = {
    "data": "seed data.test_fraction data.validation_fraction constraint adc window cuts "
    "training.recipe training.shift_samples training.origin_samples",
    "train": "model training",
    "quantize": "quantization.input_bits quantization.weight_bits quantization.activation_bits "
    "quantization.steps quantization.sparsity",
    "freeze": "quantization",
    "study": "study",
    "stimuli": "checks.csim_waveforms",
    "hls": "hls checks",
    "verilog": "rtl.samples_per_clock rtl.channel rtl.adders_per_stage",
    "verilator": "rtl.hits",
    "yosys": "rtl.family",
}


def upgrade_records(stages: Path, config_file: Path, about: dict[str, Any]) -> None:
    """Rewrite each record in `stages`. `about` is the content of the folder's run.json."""
    for file in stages.glob("*.json"):
        record = read_json(file)
        if "key" not in record:
            continue
        key, reads = record.pop("key"), None
        # If the config is damaged, the stage's results are kept, but it is not resumed from.
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, yaml.YAMLError):
            reads = _reads(file.stem, key, yaml.safe_load(config_file.read_bytes()), about.get("data_sha256", ""))
        write_json(file, record | {"reads": reads, "versions": about.get("versions", {})})


def _reads(stage: str, key: str, config: dict[str, Any], data_sha256: str) -> dict[str, Any] | None:
    names = _HASHED_IN_FORMAT_1.get(stage, "").split()
    shift = config["training"]["shift_samples"]
    for spelling in (float(shift), int(shift) if shift == int(shift) else shift):  # 1 and 1.0 hashed apart
        config["training"]["shift_samples"] = spelling
        values = [_look_up(config, name) for name in names]
        if value_hash([data_sha256 if stage == "data" else "", *values]) == key:
            return _flat(dict(zip(names, values, strict=True))) | {"data_sha256": data_sha256}
    return None


def _look_up(config: dict[str, Any], name: str) -> Any:
    section, _, key = name.partition(".")
    return config[section][key] if key else config[section]


def _flat(values: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{key}": inner for key, inner in value.items()}
        else:
            flat[name] = value
    return flat
