"""These sentences and tables tell of the data, the network and the times that it gives."""

import math

from fpga_timing.dataset.prepare import DataSummary
from fpga_timing.evaluation.baselines import Tuned
from fpga_timing.evaluation.evaluate import Evaluation
from fpga_timing.fixed.dead_time import DeadTime
from fpga_timing.report.items import Item, Table, plus_minus
from fpga_timing.report.sections import Report
from fpga_timing.timing.classical import Cfd, Method
from fpga_timing.timing.drift import TwoGaussians
from fpga_timing.timing.resolution import Ratio
from fpga_timing.timing.tracks import Tracks
from fpga_timing.training.records import Sizing

METHODS = {
    "float": "float network",
    "quantized": "quantized network",
    "fixed": "fixed-point core",
    "cfd": "tuned CFD",
    "led": "tuned LED",
    "cfd_50": "CFD at 50 %",
}
_LEAST_SHOWN_SHARE = 5e-5


def data_line(data: DataSummary) -> str:
    test = data.test
    sample = f" (a sample of {data.available_events:,})" if data.available_events > data.events else ""
    line = (
        f"Data: {data.source} ({data.kind}), {data.events:,} events{sample} x {data.channels} channels x "
        f"{data.samples} samples of {data.sample_period_ns:.4g} ns. {test.kept:,} of {test.events:,} test "
        f"events count; they have {test.outliers} outliers, and {test.empty} empty, {test.clipped} clipped "
        f"and {test.pile_up} piled-up channels."
    )
    if test.beyond_record:
        line += f" {test.beyond_record:,} of their windows leave the record, and are flagged as out of range."
    return line


def resolution_table(found: Evaluation) -> Table:
    header, rows = ["method", "std, ps", "robust, ps"], []
    if found.truth:
        header.append("std to true time")
    for name, label in METHODS.items():
        own = found.resolution[name]
        row = [label, plus_minus(own.std_ps, own.std_error_ps), plus_minus(own.robust_ps, own.robust_error_ps)]
        if found.truth:
            row.append(plus_minus(found.truth[name].std_ps, found.truth[name].std_error_ps))
        rows.append([*row, "NOT VALID" if found.linearity[name].fault else "yes"])
    return Table("Resolution of one channel, on test events", [*header, "linear"], rows)


def comparison(ratio: Ratio, rival: str) -> str:
    """Better means by more than twice the paired bootstrap error."""
    parts, wins = [], []
    for kind, value, error in (("std", ratio.std, ratio.std_error), ("robust", ratio.robust, ratio.robust_error)):
        if not math.isfinite(value + error):
            return f"The network does not beat the {METHODS[rival]}, which shows no spread at all."
        parts.append(f"{kind} {100 * (value - 1):+.1f} ± {100 * error:.1f} %")
        wins.append(value + 2 * error < 1)
    if all(wins):
        verdict = "beats"
    elif any(wins):
        verdict = "does not clearly beat"
    else:
        verdict = "does not beat"
    return f"The network {verdict} the {METHODS[rival]}: {', '.join(parts)}."


def findings(found: Evaluation) -> list[str]:
    lines = [comparison(found.fixed_over[rival], rival) for rival in ("cfd", "led")]
    for name in ("cfd", "led", "cfd_50"):
        if fault := found.linearity[name].fault:
            lines.append(f"The {METHODS[name]} {fault}.")
    if found.cramer_rao_ps:
        lines.append(f"The Cramér-Rao bound is {found.cramer_rao_ps:.1f} ps.")
    if found.truth:
        truth = found.truth["fixed"]
        lines.append(
            f"Against the true time the slope is {plus_minus(truth.slope, truth.slope_error)}, and the walk "
            f"from small to large pulses is {plus_minus(truth.walk_ps, truth.walk_error_ps)} ps."
        )
    if found.drift and found.drift["fixed"].two_peaks:
        distance = _peak_distance(found.drift["fixed"])
        lines.append(f"The differences have two peaks, {distance} ps apart: did a channel's delay change?")
    return lines


def _peak_distance(fit: TwoGaussians) -> str:
    return plus_minus(fit.mu2_ps - fit.mu1_ps, fit.distance_error_ps)


def network_lines(report: Report) -> list[Item]:
    network, calibration, fold = report.network, report.calibration, report.fold
    if not (network and calibration and fold and report.saturation):
        return []
    saturated = [f"{name} {share:.2%}" for name, share in report.saturation.items() if share >= _LEAST_SHOWN_SHARE]
    bins = f", normalized in {len(network.bins)} bins" if network.bins else ""
    lines: list[Item] = [
        f"Network: a {network.window_mode} window of {network.window_length} samples{bins}, "
        f"{network.multiplications:,} multiplications; one output count is {network.tick_ps:.4g} ps.",
        f"Calibration: k = {plus_minus(calibration.k, calibration.k_error)}, b = {calibration.b:.3f} samples. "
        f"The fold adds {fold.error_ps:.2g} ps rms ({fold.share_of_resolution:.2%} of the resolution).",
        f"Saturation: {', '.join(saturated) or 'none'}.",
    ]
    if network.dead_time:
        lines.append(dead_time_line(network.dead_time))
    return lines


def dead_time_line(dead: DeadTime) -> str:
    line = f"Dead time after a crossing: {dead.median_ns:.3g} ns in the median, and up to {dead.longest_ns:.3g} ns"
    unfinished = f"{dead.unfinished_share:.0%} of the records end before it does"
    if dead.unfinished_share >= 0.5:
        line = f"The dead time after a crossing is not known: {unfinished}, after some {dead.median_ns:.3g} ns"
    elif dead.unfinished_share > 0.01:
        line += f" or more, as {unfinished}"
    if dead.recovery_ns:
        line += f". In a stream, the baseline recovers from a jump in {dead.recovery_ns:,.0f} ns"
    return f"{line}."


def sizing_table(sizing: Sizing) -> Table:
    rows = []
    for index, own in enumerate(sizing.candidates):
        name = "-".join(map(str, own.dense)) + (" (chosen)" if index == sizing.chosen else "")
        figure = "not linear" if own.fault else f"{own.validation_ps:.4g}"
        doubt = f"{own.error_ps:.2g}" if own.error_ps and not own.fault else ""
        rows.append([name, "trimmed" if own.trimmed else "whole", f"{own.multiplications:,}", figure, doubt])
    header = ["hidden layers", "window", "multiplications", "ps on validation events", "error of its difference"]
    return Table("The float networks that were tried", header, rows)


def linearity_table(found: Evaluation) -> Table:
    header = [
        "method",
        "slope for small delays (1)",
        "with one anchor (1)",
        "fullest fifth of a sample (0.2)",
        "drift of k (0)",
    ]
    rows = [
        [
            METHODS[name],
            plus_minus(own.delay_slope, own.delay_slope_error),
            plus_minus(own.fine_slope, own.fine_slope_error),
            plus_minus(own.phase_share, own.phase_share_error),
            plus_minus(own.k_drift, own.k_drift_error),
        ]
        for name, own in found.linearity.items()
    ]
    return Table("Linearity", header, rows)


def settings_phrase(settings: Method, sample_period_ns: float) -> str:
    shaping = settings.shaping
    if isinstance(settings, Cfd):
        parts = [f"fraction {settings.fraction:g}"]
    else:
        parts = [f"a cubic on {2 * settings.half_width} samples"]
    if shaping.critical:
        parts.append(f"low-pass at {shaping.critical / sample_period_ns:.3g} GHz")
    if shaping.spline:
        parts.append("spline interpolation")
    if shaping.baseline_samples:
        parts.append("a local baseline")
    return ", ".join(parts)


def baseline_line(name: str, tuned: Tuned, sample_period_ns: float) -> str:
    return (
        f"The {METHODS[name]}: {settings_phrase(tuned.settings, sample_period_ns)}. "
        f"{tuned.invalid_settings} settings looked better and were not valid."
    )


def tracks_table(tracks: dict[str, Tracks]) -> Table:
    rows = [[METHODS[name], plus_minus(own.good_share, own.good_share_error)] for name, own in tracks.items()]
    return Table("Tracks", ["method", "share with |R| > 0.7"], rows)


def drift_table(drift: dict[str, TwoGaussians]) -> Table:
    rows = [
        [
            METHODS[name],
            f"{fit.a:.2f}",
            _peak_distance(fit),
            plus_minus(fit.sigma_ps, fit.sigma_error_ps),
            "yes" if fit.two_peaks else "no",
        ]
        for name, fit in drift.items()
    ]
    return Table("Two-Gaussian fit of t1 - t0", ["method", "a", "μ2 - μ1, ps", "σ, ps", "two peaks"], rows)
