"""The report's figures. Each function gives its figure, or None if the run has nothing to show in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fpga_timing.fixed.network import Core
from fpga_timing.report.wording import METHODS, Report
from fpga_timing.timing.linearity import DELAYS_SAMPLES

COLOURS = {
    "float": "#56b4e9",
    "quantized": "#cc79a7",
    "fixed": "#0060a0",
    "cfd": "#d55e00",
    "led": "#009e73",
    "cfd_50": "#888888",
}
_RIVALS = ("fixed", "cfd", "led")


@dataclass(frozen=True, eq=False)
class Material:
    report: Report
    arrays: Mapping[str, np.ndarray]
    """Those of times.npz."""
    core: Core
    records: np.ndarray


def panels(*labels: tuple[str, str]) -> tuple[Figure, list[Any]]:
    """One panel for each pair of axis labels."""
    figure = Figure(figsize=(max(4.0 * len(labels), 7), 3.3), layout="constrained")
    axes = list(figure.subplots(1, len(labels), squeeze=False)[0])
    for ax, (x, y) in zip(axes, labels, strict=True):
        ax.set(xlabel=x, ylabel=y)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _style(method: str) -> dict[str, str]:
    return {"color": COLOURS[method], "label": METHODS[method]}


def _legend(figure: Figure, ax: Any) -> Figure:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    return figure


def _histogram(ax: Any, values: np.ndarray, bins: np.ndarray, method: str) -> None:
    """What lies outside is piled into the end bins, so that tails cannot hide."""
    ax.hist(np.clip(values[~np.isnan(values)], bins[0], bins[-1]), bins, histtype="step", lw=1.4, **_style(method))


def _bins_ps(m: Material, sigmas: float) -> np.ndarray:
    found = m.report["resolution"]["fixed"]
    return np.linspace(-sigmas, sigmas, 41) * max(found["robust_ps"], found["std_ps"] / 3, 1e-3)


def waveforms(m: Material) -> Figure:
    """Test records, and the windows that the network sees. Shaded: the window at the usual arrival."""
    front, period_ns = m.core.front_end, m.core.sample_period_ns
    figure, (whole, cut) = panels(
        ("time in the record, ns", "ADC counts"), ("time from the anchor, ns", "counts above the baseline")
    )
    records = m.records[:: max(1, len(m.records) // max(3, 36 // m.records.shape[1]))]
    windows = front.windows(records)[0]
    for c, channel in enumerate(front.channels[:10]):
        lines = whole.plot(period_ns * np.arange(records.shape[2]), records[:, c].T, f"C{c}", lw=0.6, alpha=0.7)
        lines[0].set_label(f"channel {c}")
        start = channel.anchor - front.before
        whole.axvspan(
            period_ns * start,
            period_ns * (start + front.length - 1),
            color=f"C{c}",
            alpha=0.2 / len(front.channels),
            lw=0,
        )
        cut.plot(period_ns * (np.arange(front.length) - front.before), windows[:, c].T, f"C{c}", lw=0.6, alpha=0.7)
    return _legend(figure, whole)


def training(m: Material) -> Figure:
    """The loss, and Algorithm 1's calibration: the uncalibrated output for 100 training waveforms."""
    figure, (loss, lines) = panels(("step", "loss, samples²"), ("delay, samples", "output f, samples"))
    done = 0
    for name in ("float", "quantized"):
        history = m.report[f"{name}_history"]
        steps = done + np.array(history["step"])
        loss.semilogy(steps, history["train_loss"], color=COLOURS[name], label=f"{name}, training")
        loss.semilogy(steps, history["validation_loss"], "--", color=COLOURS[name], label=f"{name}, validation")
        done = steps[-1]
    delays, calibration = np.array(m.report["calibration_lines"]["delays"]), m.report["calibration"]
    lines.plot(
        delays,
        np.transpose(m.report["calibration_lines"]["outputs"]),
        color=COLOURS["fixed"],
        lw=0.4,
        alpha=0.4,
    )
    lines.plot(delays, calibration["k"] * delays + calibration["b"], "k", label=f"k* = {calibration['k']:.3f}")
    lines.legend(frameon=False)
    return _legend(figure, loss)


def residuals(m: Material) -> Figure:
    """Residuals of one channel on test events; the end bins hold all beyond them. Right: the resolutions."""
    figure, (core, tails, bars) = panels(
        ("residual, ps", "entries"), ("residual, ps", "entries"), ("resolution, ps", "")
    )
    for method in (*_RIVALS, "cfd_50"):
        pulls = m.arrays[f"{method}_pulls_ns"]
        if m.report["data"]["channels"] == 2 or "tracks" in m.report and pulls.shape[1] == 3:
            pulls = pulls[:, 0]  # the other channels' residuals are the same numbers
        _histogram(core, 1e3 * pulls, _bins_ps(m, 5), method)
        _histogram(tails, 1e3 * pulls, _bins_ps(m, 15), method)
    tails.set_yscale("log")
    for kind, offset, alpha in (("std", -0.2, 1), ("robust", 0.2, 0.45)):
        values, errors = ([m.report["resolution"][n][kind + end] for n in METHODS] for end in ("_ps", "_error_ps"))
        bars.barh(
            np.arange(len(METHODS)) + offset,
            values,
            0.4,
            xerr=errors,
            color=[COLOURS[n] for n in METHODS],
            alpha=alpha,
        )
    bars.set(
        yticks=range(len(METHODS)),
        yticklabels=list(METHODS.values()),
        xlabel="std (dark) and robust (light), ps",
    )
    bars.invert_yaxis()
    return _legend(figure, core)


def linearity(m: Material) -> Figure:
    """Whether the times are times: response to small delays, sub-sample phase, and time scale by amplitude."""
    figure, (delay, phase, scale) = panels(
        ("delay, samples", "mean response - delay, ps"),
        ("phase, samples", "share in a twentieth"),
        ("amplitude", "slope k"),
    )
    for method in (*_RIVALS, "cfd_50"):
        found = m.report["linearity"][method]
        delay.plot(
            DELAYS_SAMPLES,
            1e3 * m.core.sample_period_ns * (found["delay_response"] - DELAYS_SAMPLES),
            ".-",
            **_style(method),
        )
        phase.stairs(found["phase_histogram"], np.linspace(0, 1, 21), baseline=None, **_style(method))
        scale.errorbar(
            ["small", "middle", "large"],
            found["k_by_amplitude"],
            found["k_drift_error"] / 2**0.5,
            fmt=".-",
            **_style(method),
        )
    phase.set_ylim(0)
    return _legend(figure, delay)


def walk(m: Material) -> Figure | None:
    """Mean error against the true time, by amplitude. The loss cannot see a walk that channels share."""
    if "truth" not in m.report:
        return None
    figure, (ax,) = panels(("amplitude, counts", "mean error, ps"))
    for method in (*_RIVALS, "cfd_50"):
        found = m.report["truth"][method]["walk"]
        ax.errorbar(found["amplitude_counts"], found["mean_ps"], found["error_ps"], fmt=".-", **_style(method))
    return _legend(figure, ax)


def tracks(m: Material) -> Figure | None:
    """The paper's measures for tracks. Selecting on R flatters a resolution, so these are not the headline."""
    if "tracks" not in m.report:
        return None
    figure, (r, triple, quantile, threshold) = panels(
        ("R", "events"),
        ("triple with R > 0.7, ps", "entries"),
        ("quantile of its own R", "std, ps"),
        ("threshold on the network's R", "std, ps"),
    )
    for method in _RIVALS:
        _histogram(r, m.arrays[f"{method}_r"], np.linspace(0, 1, 41), method)
        _histogram(
            triple,
            1e3 * m.arrays[f"{method}_triples_ns"][m.arrays[f"{method}_r"] > 0.7],
            _bins_ps(m, 5),
            method,
        )
        for ax, key in ((quantile, "quantile"), (threshold, "threshold")):
            rows = m.report["tracks"][method][f"by_{key}"]
            ax.errorbar(
                *([row[name] for row in rows] for name in (key, "std_ps", "std_error_ps")),
                fmt=".-",
                **_style(method),
            )
    r.axvline(0.7, color="k", lw=0.6)
    r.set_yscale("log")
    return _legend(figure, r)


def drift(m: Material) -> Figure | None:
    """The difference of the two channels, fitted by two Gaussians. Two peaks mean that a delay has changed."""
    if "drift" not in m.report:
        return None
    figure, (ax,) = panels(("t1 - t0, ps", "events"))
    bins = 1.5 * _bins_ps(m, 3.5)
    x = np.linspace(bins[0], bins[-1], 300)
    for method in ("fixed", "cfd"):
        differences, fit = 1e3 * np.diff(m.arrays[f"{method}_ns"])[:, 0], m.report["drift"][method]
        _histogram(ax, differences - differences.mean(), bins, method)
        peaks = ((fit["a"], fit["mu1_ps"]), (1 - fit["a"], fit["mu2_ps"]))
        density = sum(share * np.exp(-0.5 * ((x - mu) / fit["sigma_ps"]) ** 2) for share, mu in peaks)
        ax.plot(
            x,
            density * len(differences) * (bins[1] - bins[0]) / (fit["sigma_ps"] * (2 * np.pi) ** 0.5),
            "--",
            color=COLOURS[method],
            lw=1,
        )
    return _legend(figure, ax)


def bandwidth(m: Material) -> Figure | None:
    """Resolution when the data first pass a second-order low-pass filter. Each point is trained or tuned anew."""
    if "low_pass_scan" not in m.report:
        return None
    figure, (ax,) = panels(("critical frequency, GHz", "std, ps"))
    rows = m.report["low_pass_scan"]
    for method in ("float", "cfd", "cfd_50"):
        values, errors = ([row[method][key] for row in rows] for key in ("std_ps", "std_error_ps"))
        ax.errorbar([row["critical_ghz"] for row in rows], values, errors, fmt=".-", **_style(method))
    ax.set(xscale="log", ylim=(0, None))
    return _legend(figure, ax)


def fixed_against_float(m: Material) -> Figure:
    """Left: all that quantization and its training change. Right: the fold, and ties that QKeras rounds to even."""
    figure, axes = panels(("fixed - float, ps", "waveforms"), ("fixed - quantized, ps", "waveforms"))
    for ax, method in zip(axes, ("float", "quantized"), strict=True):
        ax.hist(
            1e3 * (m.arrays["fixed_ns"] - m.arrays[f"{method}_ns"])[m.arrays["fired"]],
            50,
            log=True,
            color=COLOURS[method],
        )
    return figure


def cost(m: Material) -> Figure | None:
    """Estimated cost by layer."""
    if "estimate" not in m.report:
        return None
    kinds = {"interval_cycles": "interval, cycles", "lut": "LUT", "dsp": "DSP", "bram_18k": "BRAM 18K"}
    figure, axes = panels(*((f"estimated {label}", "") for label in kinds.values()))
    layers = m.report["estimate"]["layers"]
    for ax, key in zip(axes, kinds, strict=True):
        values = [layer[key] for layer in layers.values()]
        ax.barh(list(layers), values, color=COLOURS["fixed"])
        ax.set_xlim(0, max(*values, 1) * 1.05)
        ax.invert_yaxis()
    return figure


PLOTS: tuple[Callable[[Material], Figure | None], ...] = (
    waveforms, training, residuals, linearity, walk, tracks, drift, bandwidth, fixed_against_float, cost,
)  # fmt: skip
