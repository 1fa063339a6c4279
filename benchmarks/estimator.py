"""Runs the shipped estimator, without refitting, on a file of published hls4ml designs.

python benchmarks/estimator.py DESIGNS.jsonl [--json]
"""

import argparse
import json
import math
import re
import sys
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fpga_timing.hls.estimator.design import Design, Kind, Matrix, Number, Stage
from fpga_timing.hls.estimator.from_core import signed_digits
from fpga_timing.hls.estimator.model import Coefficients, bounds, predict, shipped

Row = dict[str, Any]

REPORT_FIELDS = {
    "latency_cycles": "latency_max",
    "interval_cycles": "ii_max",
    "dsp": "dsp",
    "bram_18k": "bram_18k",
    "lut": "lut",
    "ff": "ff",
}
DEFAULT_NUMBER = Number(16, 10)
"""hls4ml's ap_fixed<16,6>."""


def read_rows(path: Path) -> list[Row]:
    rows = []
    for number, line in enumerate(path.read_text().splitlines(), 1):
        try:
            row = json.loads(line) if line.strip() else None
        except ValueError:
            print(f"{path}:{number}: skipped, not JSON", file=sys.stderr)
            continue
        if isinstance(row, dict):
            rows.append({"id": f"line-{number}", **row})
    return rows


def to_design(row: Row) -> Design:
    """Reads only what is known before synthesis."""
    stages: list[Stage] = []
    for layer in row["layers"]:
        stages.append(_stage(layer, row, stages[-1] if stages else None))
    backend = "Vitis" if "Vitis" in (row.get("tool") or row.get("backend") or "") else "Vivado"
    io_type, part = row.get("io_type") or "io_parallel", row.get("part") or "xcu250"
    clock_ns = row.get("clock_ns") or 5.0
    return Design(tuple(stages), backend, io_type, part, clock_ns, row.get("clock_uncertainty_ns"))


def _stage(layer: Row, row: Row, before: Stage | None) -> Stage:
    shape = _counts(layer.get("shape"))
    precision = layer.get("precision") or {}
    x = _number(precision.get("input"), before.output if before else DEFAULT_NUMBER)
    y = _number(precision.get("result"), x)
    kind, reuse = _kind(layer, shape), _counts(layer).get("reuse_factor", 1)
    steps, features = (before.steps_out, before.features_out) if before else (1, shape.get("n_in", 1))
    features = _counts(layer).get("stream_elems_in", features)
    kernel = shape.get("filt_width", shape.get("pool_width", 1)) * shape.get("filt_height", 1)

    # Images count as sequences of pixels.
    if "in_width" in shape:
        steps, features = shape["in_width"] * shape.get("in_height", 1), shape.get("n_chan", features)
        steps_out = shape.get("out_width", shape["in_width"]) * shape.get("out_height", 1)
        features_out = shape.get("n_filt", features)
    elif kind == "pooling":
        steps, features = shape.get("n_in", steps), shape.get("n_filt", features)
        steps_out, features_out = shape.get("n_out", 1), features
        kernel = max(steps // steps_out, 1) if steps_out > 1 else 1
    else:
        size = shape.get("n_in", steps * features)
        features = min(features, size)
        steps = size // features
        steps_out, features_out = (1, shape["n_out"]) if kind == "Dense" else (steps, features)

    matrix = None
    if kind in ("Dense", "Conv1D"):
        n_in = shape["n_in"] if kind == "Dense" else kernel * features
        copies = shape.get("n_pixels", 1) if row.get("io_type") != "io_stream" else 1
        if layer.get("implementation") == "pointwise" and row.get("io_type") != "io_stream":
            copies, reuse = steps_out, 1  # It unrolls every step.
        matrix = _matrix(layer, row, x, n_in, features_out, copies)
    sizes = (steps, features, steps_out, features_out)
    return Stage(str(layer.get("name")), kind, x, y, *sizes, reuse, matrix, kernel, shape.get("stride_width", 1))


def _counts(fields: object) -> dict[str, int]:
    """Only the positive integers: layers that are not known may hold anything."""
    pairs = fields.items() if isinstance(fields, dict) else ()
    return {key: value for key, value in pairs if isinstance(value, int) and value > 0}


def _kind(layer: Row, shape: dict[str, int]) -> Kind:
    """A layer that is not known is taken to cost as much as a ReLU."""
    words = f"{layer.get('type')} {layer.get('function')}".lower()
    if "dense" in words and {"n_in", "n_out"} <= shape.keys():
        return "Dense"
    if "conv" in words and "in_width" in shape:
        return "Conv1D"
    kinds: dict[str, Kind] = {
        "pad": "padding",
        "pool": "pooling",
        "softmax": "softmax",
        "normaliz": "scale",
        "linear|reshape|flatten|transpose": "cast",
        r"\b(sigmoid|tanh|s?elu|softplus|softsign)": "table",
    }
    return next((kind for pattern, kind in kinds.items() if re.search(pattern, words)), "relu")


def _matrix(layer: Row, row: Row, x: Number, n_in: int, n_out: int, copies: int) -> Matrix:
    precision = layer.get("precision") or {}
    weight = _number(precision.get("weight"), DEFAULT_NUMBER)
    exact = Number(x.bits + weight.bits + n_in.bit_length(), x.fraction_bits + weight.fraction_bits)
    histogram = (layer.get("weights") or {}).get("csd_digit_histogram")
    if histogram:
        digits = tuple(histogram.get(str(count), 0) for count in range(max(map(int, histogram)) + 1))
    else:
        digits = _typical_digits(n_in, n_out, weight)
    zeros = round(digits[0]) if layer.get("n_zeros") is None else layer["n_zeros"]
    strategy = "Resource" if "resource" in str(layer.get("strategy") or row.get("strategy")).lower() else "Latency"
    return Matrix(n_in, n_out, weight, _number(precision.get("accum"), exact), digits, zeros, strategy, copies)


@cache
def _typical_digits(n_in: int, n_out: int, weight: Number) -> tuple[float, ...]:
    """For weights that were not published: Glorot's normal distribution, at least one step wide."""
    spread = max(math.sqrt(2 / (n_in + n_out)) * 2.0**weight.fraction_bits, 1)
    peak = 2 ** min(weight.bits - 1, 40)
    integers = np.rint(np.random.default_rng(0).normal(0, spread, 4096)).clip(-peak, peak - 1)
    return tuple((np.bincount(signed_digits(integers)) * (n_in * n_out / len(integers))).tolist())


def _number(text: str | None, default: Number) -> Number:
    match = re.search(r"<\s*(\d+)\s*(?:,\s*(-?\d+))?", str(text))
    if not match:
        return default
    bits = int(match[1])
    return Number(max(bits, 1), bits - int(match[2] or bits), "RND" in str(text), "SAT" in str(text))


def predictions(rows: list[Row], coefficients: Coefficients) -> dict[str, dict[str, int]]:
    """For every design with a Dense or Conv1D layer."""
    results = {}
    for row in rows:
        try:
            design = to_design(row)
            if any(stage.matrix for stage in design.stages):
                results[row["id"]] = asdict(predict(design, coefficients)[0])
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            print(f"{row['id']}: skipped, malformed ({error!r})", file=sys.stderr)
    return results


def is_sweep(row: Row) -> bool:
    return (row.get("source") or {}).get("kind") == "sweep_table"


def is_scored(row: Row) -> bool:
    """A stock design with a report, and with no image or recurrent layer."""
    types = " ".join(str(layer.get("type")) for layer in row.get("layers") or [])
    foreign = re.search("2d|gru|lstm|rnn", types, re.IGNORECASE)
    return bool(row.get("hls_estimate") and row.get("stock_flow", True) and not foreign)


class Outcome(NamedTuple):
    """One quantity of one design."""

    sweep: bool
    quantity: str
    reported: int
    predicted: int
    low: int
    high: int

    @property
    def error(self) -> float:
        """Where the report says zero, each unit too many is 100 %."""
        return abs(self.predicted - self.reported) / max(self.reported, 1)


def outcomes(row: Row, predicted: dict[str, int], ranges: dict[str, list[float]]) -> list[Outcome]:
    return [
        Outcome(is_sweep(row), name, reported, predicted[name], *bounds(predicted[name], ranges[name]))
        for name, field in REPORT_FIELDS.items()
        if (reported := row["hls_estimate"].get(field)) is not None
    ]


def error_table(results: list[Outcome]) -> str:
    lines = [
        "| rows | quantity | designs | median error | 90th percentile | range holds |",
        "|" + " --- |" * 6,
    ]
    for sweep in (True, False):
        groups = {name: [o for o in results if (o.sweep, o.quantity) == (sweep, name)] for name in REPORT_FIELDS}
        groups["dsp, where not zero"] = [o for o in groups["dsp"] if o.reported]
        for name, group in groups.items():
            if group:
                median, tail = 100 * np.percentile([o.error for o in group], [50, 90])
                holds = 100 * np.mean([o.low <= o.reported <= o.high for o in group])
                figures = f"{len(group)} | {median:.1f} % | {tail:.1f} % | {holds:.0f} %"
                lines.append(f"| {'sweep' if sweep else 'project'} | {name} | {figures} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", type=Path, help="one design a line, as in designs.jsonl")
    parser.add_argument("--json", action="store_true", help="print the predictions instead of their errors")
    arguments = parser.parse_args()
    if not arguments.designs.is_file():
        parser.error(f"{arguments.designs} is not a file")
    rows = read_rows(arguments.designs)
    predicted = predictions(rows, shipped())
    if arguments.json:
        print(json.dumps(predicted))
        return
    scored = [row for row in rows if row["id"] in predicted and is_scored(row)]
    results = [o for row in scored for o in outcomes(row, predicted[row["id"]], shipped().ranges)]
    print(error_table(results) if results else "No stock Dense or Conv1D design in this file has a report.")


if __name__ == "__main__":
    main()
