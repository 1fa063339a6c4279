"""Writes config.md from the config's own classes: python docs/make_config.py"""

import inspect
import json
from pathlib import Path

from fpga_timing.config import Config, Section, choices

INTRODUCTION = """\
# The config

A config is YAML. Only `data.path` is needed, and `constraint.positions` unless all channels see the same time.
`--set section.key=value` changes a key for one command. An unknown or repeated key is an error.

A key with no default is found from the training events, or left unused. Each run writes every key, with the values
that it found, to `resolved.yaml`, which gives the same run again. The `hls` layout that was fitted to the budget is in
report.json, under `estimate.plan`.
"""


def table(section):
    lines = ["| key | default | meaning |", "| --- | --- | --- |"]
    for name, field in section.model_fields.items():
        if not isinstance(field.default, Section):
            default = "" if field.default is None else f"`{json.dumps(field.default)}`".replace('"', "")
            allowed = ", ".join(f"`{choice}`" for choice in dict.fromkeys(choices(field.annotation)))
            lines.append(f"| `{name}` | {default} | {field.description}{f' ({allowed})' if allowed else ''} |")
    return "\n".join(lines)


def page():
    parts = [INTRODUCTION.rstrip(), table(Config)]
    for name, field in Config.model_fields.items():
        if isinstance(field.default, Section):
            parts += [f"## `{name}`", inspect.getdoc(field.default), table(type(field.default))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("config.md").write_text(page(), encoding="utf-8")
