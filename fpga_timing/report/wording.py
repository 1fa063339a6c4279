"""The sentences and tables that the terminal and the HTML report share."""

from typing import Any, NamedTuple

Report = dict[str, Any]

METHODS = {
    "float": "float network",
    "quantized": "quantized network",
    "fixed": "fixed-point core",
    "cfd": "tuned CFD",
    "led": "tuned LED",
    "cfd_50": "CFD at 50 %",
}
COSTS = {
    "latency_cycles": "latency, cycles",
    "interval_cycles": "interval, cycles",
    "lut": "LUT",
    "ff": "FF",
    "dsp": "DSP",
    "bram_18k": "BRAM 18K",
}


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


Item = str | Table


def plus_minus(value: float | None, error: float | None) -> str:
    if value is None or error is None:
        return "-"
    digits = 0 if error >= 10 else 1 if error >= 0.5 else 2 if error >= 0.05 else 3 if error >= 0.005 else 4
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def spreads(found: dict[str, float]) -> list[str]:
    return [plus_minus(found[f"{kind}_ps"], found[f"{kind}_error_ps"]) for kind in ("std", "robust")]


def data_line(report: Report) -> str:
    data, test = report["data"], report["data"]["test"]
    sample = f" (a sample of {data['available_events']:,})" if data["available_events"] > data["events"] else ""
    return (
        f"Data: {data['source']} ({data['kind']}), {data['events']:,} events{sample} x {data['channels']} channels x "
        f"{data['samples']} samples of {data['sample_period_ns']:.4g} ns. {test['kept']:,} of {test['events']:,} test "
        f"events count; they have {test['outliers']} outliers, and {test['empty']} empty, {test['clipped']} clipped "
        f"and {test['pile_up']} piled-up channels."
    )


def resolution_table(report: Report) -> Table:
    truth, rows = report.get("truth"), []
    for name, label in METHODS.items():
        row = [label, *spreads(report["resolution"][name])]
        row += spreads(truth[name])[:1] if truth else []
        rows.append([*row, "NOT VALID" if report["linearity"][name]["fault"] else "yes"])
    header = ["method", "std, ps", "robust, ps", *(["std to true time"] if truth else []), "linear"]
    return Table("Resolution of one channel, on test events", header, rows)


def comparison(report: Report, rival: str) -> str:
    """Better means by more than twice the paired bootstrap error."""
    ratio, parts, wins = report["fixed_over"][rival], [], []
    for kind in ("std", "robust"):
        if ratio[kind] is None or ratio[f"{kind}_error"] is None:
            return f"The network does not beat the {METHODS[rival]}, which shows no spread at all."
        change, error = 100 * (ratio[kind] - 1), 100 * ratio[f"{kind}_error"]
        parts.append(f"{kind} {change:+.1f} ± {error:.1f} %")
        wins.append(change + 2 * error < 0)
    verdict = "beats" if all(wins) else "does not clearly beat" if any(wins) else "does not beat"
    return f"The network {verdict} the {METHODS[rival]}: {', '.join(parts)}."


def findings(report: Report) -> list[str]:
    lines = [comparison(report, rival) for rival in ("cfd", "led")]
    for name, found in report["linearity"].items():
        if found["fault"] and name in ("cfd", "led", "cfd_50"):
            lines.append(f"The {METHODS[name]} {found['fault']}.")
    if bound := report.get("cramer_rao_ps"):
        lines.append(f"The Cramér-Rao bound is {bound:.1f} ps.")
    if truth := report.get("truth", {}).get("fixed"):
        lines.append(
            f"Against the true time the slope is {plus_minus(truth['slope'], truth['slope_error'])}, and the walk "
            f"from small to large pulses is {plus_minus(truth['walk_ps'], truth['walk_error_ps'])} ps."
        )
    if (drift := report.get("drift", {}).get("fixed")) and drift["two_peaks"]:
        distance = plus_minus(drift["mu2_ps"] - drift["mu1_ps"], drift["distance_error_ps"])
        lines.append(f"The differences have two peaks, {distance} ps apart: did a channel's delay change?")
    return lines


def network_lines(report: Report) -> list[str]:
    network, calibration, fold = report["network"], report["calibration"], report["fold"]
    saturated = [f"{name} {share:.2%}" for name, share in report["saturation"].items() if share >= 5e-5]
    return [
        f"Network: a {network['window_mode']} window of {network['window_length']} samples, "
        f"{network['multiplications']:,} multiplications; one output count is {network['tick_ps']:.4g} ps.",
        f"Calibration: k = {plus_minus(calibration['k'], calibration['k_error'])}, b = {calibration['b']:.3f} samples. "
        f"The fold adds {fold['error_ps']:.2g} ps rms ({fold['share_of_resolution']:.2%} of the resolution).",
        f"Saturation: {', '.join(saturated) or 'none'}.",
    ]


def csim_line(report: Report) -> str:
    csim = report["csim"]
    if csim["mismatches"] is None:
        return "C simulation (g++): the test bench gave no result."
    return (
        f"C simulation (g++): {csim['mismatches']} mismatches on {csim['waveforms']:,} waveforms; "
        f"{csim['float_rms_ps']:.3g} ps rms from float, of {csim['float_tolerance_ps']:.3g} allowed."
    )


def rtl_lines(report: Report) -> list[str]:
    rtl, lines = report.get("rtl", {}), []
    if rtl.get("mismatches") == 0:
        lines.append(
            f"Verilog core, simulated with Verilator: 0 mismatches on {rtl['waveforms']:,} hits, and "
            f"{rtl['lost_and_counted']:,} more lost to back-pressure and counted; {rtl['latency_cycles']} cycles "
            "from a window's last sample to its hit. This checks our Verilog, not the RTL that Vitis would generate."
        )
    if "lut" in rtl:
        lines.append(
            f"Verilog core, {rtl['source']} for {rtl['family']}: {rtl['lut']:,} LUT, {rtl['ff']:,} FF, "
            f"{rtl['dsp']} DSP, {rtl['bram_18k']} BRAM 18K; the longest path has {rtl['longest_path_cells']} "
            "cells, carry chains included."
        )
    return lines


def cost_table(report: Report) -> Table:
    """The estimate, beside the vendor's HLS report where there is one."""
    estimate, plan, rows = report["estimate"], report["estimate"]["plan"], []
    synth = report.get("vendor", {}).get("synth", {})
    reported = {f"vendor: {part}": synth[part] for part in ("network", "core") if synth.get(part)}
    for name, label in COSTS.items():
        share, (low, high) = estimate["share_of_part"].get(name), estimate["range"][name]
        row = [label, f"{estimate[name]:,}", f"{low:,} to {high:,}", "" if share is None else f"{share:.1%}"]
        key = {"latency_cycles": "latency_max", "interval_cycles": "ii_max"}.get(name, name)
        rows.append(row + [_count(values.get(key)) for values in reported.values()])
    title = f"The network's {plan['backend']} HLS report: {plan['part']}, {plan['clock_ns']:g} ns, {plan['io_type']}"
    return Table(title, ["", "estimated", "80 % range", "of the part", *reported], rows)


def _count(value: float | None) -> str:
    return "?" if value is None else f"{value:,}"


def vendor_lines(report: Report) -> list[str]:
    vendor, lines = report.get("vendor", {}), []
    if csim := vendor.get("csim"):
        lines.append(f"Vendor C simulation: {'passed' if csim['passed'] else 'failed'}.")
    if top := vendor.get("synth", {}).get("core") or vendor.get("synth", {}).get("network"):
        lines.append(f"Vendor HLS {top['version']} for {top['part']}: clock period {top['clock_estimated_ns']} ns.")
    if cosim := vendor.get("cosim"):
        cycles = f"latency {_count(cosim['latency_max'])} and interval {_count(cosim['ii_max'])} cycles"
        lines.append(f"Vendor co-simulation: {cosim['status']}, {cycles}.")
    for logic in (vendor.get("vsynth", {}), vendor.get("export", {})):
        if logic.get("lut") is not None:
            sizes = ", ".join(f"{_count(logic[key])} {key.upper()}" for key in ("lut", "ff", "dsp"))
            tiles = f", {_count(logic['bram_36k_tiles'])} BRAM of 36K" if "bram_36k_tiles" in logic else ""
            slack = f"; worst slack {logic['wns_ns']} ns" if logic.get("wns_ns") is not None else ""
            lines.append(f"Vendor logic synthesis: {sizes}{tiles}{slack}.")
    if archive := vendor.get("export", {}).get("ip"):
        lines.append(f"The IP core is hls/{archive}")
    if unsure := [step for step, values in vendor.items() if step != "stale" and not values["confirmed"]]:
        lines.append(
            f"That the {', '.join(unsure)} results are of this design cannot be confirmed: only their date fits."
        )
    if "stale" in vendor:
        lines.append(f"Vendor results of an older design are not shown: {', '.join(vendor['stale'])}.")
    return lines


def layer_table(report: Report) -> Table:
    estimate, plan = report["estimate"], report["estimate"]["plan"]
    settings = zip(estimate["layers"].items(), plan["strategies"], plan["reuse_factors"], strict=True)
    rows = [
        [name, strategy, str(reuse), *(f"{cost[key]:,}" for key in COSTS)] for (name, cost), strategy, reuse in settings
    ]
    return Table(
        "Estimated cost by layer",
        ["layer", "strategy", "reuse", "latency", "interval", "LUT", "FF", "DSP", "BRAM"],
        rows,
    )


def cost_lines(report: Report) -> list[str]:
    estimate = report["estimate"]
    lut = estimate["after_synthesis"]["lut"]
    front = f" The AXI front end, not counted above, first takes {estimate['front_end_cycles']:,} cycles."
    return [
        f"Estimated: {estimate['latency_ns']:,.0f} ns through the network, "
        f"{estimate['events_per_second']:,.0f} events/s, "
        f"and {lut['low']:,} to {lut['high']:,} LUT after logic synthesis."
        + (front if estimate["front_end_cycles"] else ""),
        *["The design lies outside what the estimator was checked on; `fpga-timing estimate` says where."]
        * bool(estimate["outside"]),
        *estimate["notes"],
    ]


def linearity_table(report: Report) -> Table:
    rows = [
        [
            METHODS[name],
            *(plus_minus(found[key], found[f"{key}_error"]) for key in ("delay_slope", "phase_share", "k_drift")),
        ]
        for name, found in report["linearity"].items()
    ]
    return Table(
        "Linearity",
        ["method", "slope for small delays (1)", "fullest fifth of a sample (0.2)", "drift of k (0)"],
        rows,
    )


def baseline_lines(report: Report) -> list[str]:
    lines = []
    for name, tuned in report["baselines"].items():
        settings, shaping = tuned["settings"], tuned["settings"]["shaping"]
        parts = [
            f"fraction {settings['fraction']:g}"
            if name == "cfd"
            else f"a cubic on {2 * settings['half_width']} samples"
        ]
        if shaping["critical"]:
            parts.append(f"low-pass at {shaping['critical'] / report['data']['sample_period_ns']:.3g} GHz")
        parts += ["spline interpolation"] * shaping["spline"] + ["a local baseline"] * bool(shaping["baseline_samples"])
        lines.append(
            f"The {METHODS[name]}: {', '.join(parts)}. "
            f"{tuned['invalid_settings']} settings looked better and were not valid."
        )
    return lines


def verdict(report: Report) -> list[Item]:
    if report["passed"]:
        return [f"PASSED: {', '.join(report['checks'])}"]
    return [f"FAILED {name}: {check['fault']}" for name, check in report["checks"].items() if not check["passed"]]


def measurement(report: Report) -> list[Item]:
    items: list[Item] = [resolution_table(report), *findings(report)] if "resolution" in report else []
    items += [data_line(report)] if "data" in report else []
    return [*items, *(network_lines(report) if "fold" in report else [])]


def firmware(report: Report) -> list[Item]:
    items: list[Item] = [csim_line(report)] if "csim" in report else []
    if "estimate" in report:
        items += [cost_table(report), *cost_lines(report), *vendor_lines(report)]
    return [*items, *rtl_lines(report)]


def details(report: Report) -> list[Item]:
    items: list[Item] = [layer_table(report), *report["estimate"]["outside"]] if "estimate" in report else []
    if "resolution" in report:
        items += [linearity_table(report), *baseline_lines(report)]
    if "tracks" in report:
        rows = [[METHODS[n], plus_minus(t["good_share"], t["good_share_error"])] for n, t in report["tracks"].items()]
        items.append(Table("Tracks", ["method", "share with R > 0.7"], rows))
    if "drift" in report:
        rows = [
            [
                METHODS[name],
                f"{fit['a']:.2f}",
                plus_minus(fit["mu2_ps"] - fit["mu1_ps"], fit["distance_error_ps"]),
            ]
            + [plus_minus(fit["sigma_ps"], fit["sigma_error_ps"]), "yes" if fit["two_peaks"] else "no"]
            for name, fit in report["drift"].items()
        ]
        items.append(Table("Two-Gaussian fit of t1 - t0", ["method", "a", "μ2 - μ1, ps", "σ, ps", "two peaks"], rows))
    return items
