"""The self-triggering Verilog core: resolution (simulated or recorded data), Yosys's figures and measured cycles.

python benchmarks/compact.py
"""

from common import ROOT, header, least_config, recorded, row, run, spreads

# The bar's edges take 12 samples and its resolution is near one, so window and shifts are longer.
BAR = [f"data.path={recorded('drs4-bar')}", "constraint.positions=[-1, 1, 0]", "window.length=32", "window.before=14"]
BAR += ["training.shift_samples=5", "training.steps=30000", "model.dense=[12, 8]", "quantization.input_bits=11"]

header(
    "data",
    "method",
    "std, ps",
    "robust, ps",
    "std to true time, ps",
    "LUT",
    "FF",
    "DSP",
    "cycles",
    "hits",
    "mismatches",
)
for name, keys in (("white-noise", []), ("drs4-bar", BAR)):
    compact = run(ROOT / "configs/compact.yaml", f"compact-{name}", *keys)
    default = run(least_config(name), f"{name}-0", "seed=0")
    rtl = compact["rtl"]
    hardware = [f"{rtl[key]:,}" for key in ("lut", "ff", "dsp", "latency_cycles", "waveforms")]
    hardware.append(
        f"{rtl['mismatches']} RTL, {compact['csim']['mismatches']} csim" + ("" if compact["passed"] else "; FAILED")
    )
    for label, report, method in (
        ("compact core", compact, "fixed"),
        ("default CNN, float", default, "float"),
        ("tuned CFD", default, "cfd"),
    ):
        truth = spreads(report["truth"][method])[0] if "truth" in report else ""
        row(name, label, *spreads(report["resolution"][method]), truth, *(hardware if method == "fixed" else [""] * 6))
