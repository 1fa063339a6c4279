"""The frozen network's file is an .npz of integer arrays and one JSON header (docs/formats.md)."""

import dataclasses
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fpga_timing.atomic import plain, replacing
from fpga_timing.errors import InputError
from fpga_timing.fixed.format import Format
from fpga_timing.fixed.front_end import Channel, FrontEnd
from fpga_timing.fixed.layers import LSTM, Conv1D, Dense, Layer
from fpga_timing.fixed.network import Core

FILE_NAME = "network.npz"
FORMAT_VERSION = 2
"""Version 2 only adds fields, whose defaults are what version 1 did."""
_LAYERS: dict[str, type[Layer]] = {"dense": Dense, "conv1d": Conv1D, "lstm": LSTM}


def save(core: Core, path: Path) -> None:
    """Equal networks give equal bytes, so the file's hash names the network."""
    header = {"format": "fpga-timing network", "format_version": FORMAT_VERSION, **dataclasses.asdict(core)}
    arrays = {}
    for layer, fields in zip(core.layers, header["layers"], strict=True):
        fields["kind"] = type(layer).__name__.lower()
        for key in [key for key, value in fields.items() if isinstance(value, np.ndarray)]:
            arrays[f"{layer.name}.{key}"] = fields.pop(key).astype("<i8")
    arrays["header"] = np.array(json.dumps(plain(header)))
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w") as file:
                np.lib.format.write_array(file, np.asarray(array, order="C"), allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Core:
    """Load the frozen network of a run folder, or of a network file."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(
            f"there is no frozen network at {file}.",
            "Give a network file, or the folder of a `fpga-timing run` that has finished its training.",
        )
    try:
        with np.load(file, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{file} has format version {header['format_version']}, and this release reads "
                    f"up to {FORMAT_VERSION}.",
                    "Upgrade fpga-timing.",
                )
            return _checked(_core(header, arrays))
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{file} is not a frozen network, or is damaged ({error}).",
            "Restore it from a copy, or repeat `fpga-timing run`.",
        ) from None


def _with_formats(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: Format(**value) if isinstance(value, dict) else value for key, value in fields.items()}


def _core(header: dict[str, Any], arrays: Any) -> Core:
    front = _with_formats(header["front_end"])
    front["channels"] = tuple(Channel(**channel) for channel in front["channels"])
    layers = []
    for fields in header["layers"]:
        kind, prefix = _LAYERS[fields.pop("kind")], fields["name"] + "."
        own = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
        layers.append(kind(**_with_formats(fields), **own))
    low, high = header["calibrated_ticks"]
    return Core(
        FrontEnd(**front),
        tuple(layers),
        float(header["sample_period_ns"]),
        (low, high),
        header["volts_per_count"],
    )


def _checked(core: Core) -> Core:
    """Names and numbers of a network end up in C++ and Verilog, so they must be what they claim."""
    front = core.front_end
    for part in (front, front.adc, front.input, *front.channels, *core.layers):
        for field in dataclasses.fields(part):
            value = getattr(part, field.name)
            numbers = dataclasses.astuple(value) if isinstance(value, Format) else (value,)
            if field.type in (int, bool, Format) and not all(isinstance(n, int) for n in numbers):
                raise ValueError(f"{field.name} is not made of integers")
    if not all(isinstance(tick, int) for tick in core.calibrated_ticks):
        raise ValueError("calibrated_ticks is not made of integers")
    shape, fmt = (front.length, 1), front.input
    for layer in core.layers:
        if not (layer.name.isidentifier() and layer.name.isascii()):
            raise ValueError(f"{layer.name!r} is no name for a layer")
        if (layer.steps, layer.features) != shape or layer.input != fmt or layer.bias.shape != (layer.n_out,):
            raise ValueError(f"{layer.name} does not fit the layer before it")
        for values, own in ((layer.weights, layer.weight_format), (layer.bias, layer.bias_format)):
            if values.dtype.kind != "i" or values.min() < own.min or values.max() > own.max:
                raise ValueError(f"{layer.name} has weights outside their format")
        shape, fmt = (layer.steps_out, layer.units if isinstance(layer, LSTM) else layer.n_out), layer.output
    if shape != (1, 1):
        raise ValueError("the last layer does not give one number")
    return core
