"""The paper's two experiments, simulated, with its networks at full size.

python benchmarks/paper.py [calorimeter] [lstm] [pair]
"""

import sys

from common import ROOT, header, row, run, spreads

CONFIGS = ROOT / "configs"


def verdict(report):
    csim = report.get("csim", {})
    failed = [name for name, check in report["checks"].items() if not check["passed"]]
    return f"{csim.get('mismatches')} of {csim.get('waveforms')}" + (f"; failed: {', '.join(failed)}" if failed else "")


def calorimeter():
    header(
        "method",
        "std, ps",
        "robust, ps",
        "std to true time, ps",
        "\\|R\\| > 0.7",
        "triples with \\|R\\| > 0.7, ps",
        "csim mismatches",
    )
    reports = {
        model: run(CONFIGS / f"calorimeter-{model}.yaml", f"calorimeter-{model}-0") for model in ("fc", "cnn", "lstm")
    }
    methods = [(model.upper(), report, "fixed") for model, report in reports.items()]
    for label, report, method in [*methods, ("CFD", reports["cnn"], "cfd"), ("LED", reports["cnn"], "led")]:
        tracks = report["tracks"][method]
        good = next(selected for selected in tracks["by_threshold"] if selected["threshold"] == 0.7)
        cells = [*spreads(report["resolution"][method]), spreads(report["truth"][method])[0]]
        row(
            label, *cells, f"{tracks['good_share']:.1%}", spreads(good)[0], verdict(report) if method == "fixed" else ""
        )


def lstm():
    """Trained only as far as it takes to be calibrated: this is about the conversion."""
    keys = ["window.length=800", "window.before=null", "window.mode=fixed", "simulation.events=2000"]
    keys += ["training.steps=600", "training.batch=4", "quantization.steps=40", "data.folds=1"]
    report = run(CONFIGS / "calorimeter-lstm.yaml", "calorimeter-lstm-800", *keys)
    header("model", "weights", "csim mismatches")
    row("LSTM, 800 samples", f"{report['network']['weights']:,}", verdict(report))


def pair():
    full_size = ["window.length=2048", "hls.part=xcku115-flvb2104-2-i"]
    steady, drifting = (
        run(CONFIGS / "laser.yaml", f"pair-{ps}", *full_size, f"simulation.drift_ps={ps}") for ps in (0, 100)
    )
    header(
        "method", "std, ps", "robust, ps", "with drift: a", "μ2 - μ1, ps", "σ of the difference, ps", "csim mismatches"
    )
    for label, method in (("CNN", "fixed"), ("CFD", "cfd"), ("LED", "led")):
        fit = drifting["drift"][method]
        distance = f"{fit['mu2_ps'] - fit['mu1_ps']:.1f} ± {fit['distance_error_ps']:.1f}"
        width = f"{fit['sigma_ps']:.1f} ± {fit['sigma_error_ps']:.1f}"
        csim = verdict(steady) if method == "fixed" else ""
        row(label, *spreads(steady["resolution"][method]), f"{fit['a']:.2f}", distance, width, csim)


PARTS = {part.__name__: part for part in (calorimeter, lstm, pair)}
for name in sys.argv[1:] or PARTS:
    PARTS[name]()
