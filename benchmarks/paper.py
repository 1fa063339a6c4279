"""The paper's two experiments, simulated, with its networks at full size.

python benchmarks/paper.py [calorimeter] [lstm] [pair] [scan]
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
        "R > 0.7",
        "triples with R > 0.7, ps",
        "csim mismatches",
    )
    reports = {
        model: run(CONFIGS / f"calorimeter-{model}.yaml", f"calorimeter-{model}") for model in ("fc", "cnn", "lstm")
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
    keys += ["training.steps=600", "training.batch=4", "quantization.steps=40"]
    report = run(CONFIGS / "calorimeter-lstm.yaml", "calorimeter-lstm-800", *keys)
    header("model", "weights", "csim mismatches")
    row("LSTM, 800 samples", f"{report['network']['weights']:,}", verdict(report))


def pair():
    steady, drifting = (run(CONFIGS / "laser.yaml", f"laser-{ps}", f"simulation.drift_ps={ps}") for ps in (0, 100))
    header(
        "method", "std, ps", "robust, ps", "with drift: a", "μ2 - μ1, ps", "σ of the difference, ps", "csim mismatches"
    )
    for label, method in (("CNN", "fixed"), ("CFD", "cfd"), ("LED", "led")):
        fit = drifting["drift"][method]
        distance = f"{fit['mu2_ps'] - fit['mu1_ps']:.1f} ± {fit['distance_error_ps']:.1f}"
        width = f"{fit['sigma_ps']:.1f} ± {fit['sigma_error_ps']:.1f}"
        csim = verdict(steady) if method == "fixed" else ""
        row(label, *spreads(steady["resolution"][method]), f"{fit['a']:.2f}", distance, width, csim)


def scan():
    """On the default CNN and window, as each point is a training of its own."""
    keys = ["model.preset=null", "window.mode=null", "simulation.events=4000", "study.low_pass_ghz=[0.05, 0.2, 1, 3]"]
    header("critical frequency, GHz", "float CNN std, ps", "tuned CFD", "CFD at 50 %")
    for point in run(CONFIGS / "laser.yaml", "laser-scan", *keys)["low_pass_scan"]:
        row(point["critical_ghz"], *(spreads(point[method])[0] for method in ("float", "cfd", "cfd_50")))


PARTS = {part.__name__: part for part in (calorimeter, lstm, pair, scan)}
for name in sys.argv[1:] or PARTS:
    PARTS[name]()
