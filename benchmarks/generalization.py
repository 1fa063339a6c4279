"""The default core over the best classical method in hindsight, on recorded sets and on simulated detectors.

python benchmarks/generalization.py [design | set-aside | simulated ...] [--family SEED] [--seeds COUNT]

Each resolution is an rms that is cut at three robust sigmas, and each ratio the median of the seeds. A recorded set is
judged by its total errors on held-out events, which are all of them if it is cross-validated. A simulated detector is
judged against the true time, on fresh events. Errors are from a paired bootstrap over the events.
"""

import argparse
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import yaml
from common import RECORDED, RUNS, header, least_config, row, verdict
from detectors import family

import fpga_timing
from fpga_timing.dataset.load import load_events
from fpga_timing.dataset.prepare import prepare
from fpga_timing.evaluation.baselines import TUNED, Baselines
from fpga_timing.pipeline.folder import RunFolder
from fpga_timing.timing.resolution import resampled_events, robust_sigma

SET_ASIDE = ["drs4-3pmt", "ge-nai", "dt5740-pulser", "picosec-mcp"]
"""The default was designed without a look at these."""
NOT_COUNTED = ["dt5740-pulser", "picosec-mcp"]
"""The first has no detector, and the second a synthetic channel."""
FRESH_EVENTS = 3000


class Found(NamedTuple):
    ratio: float
    error: float
    core_ps: float
    rival: str
    report: dict


def cut_rms(errors):
    """The rms of events x channels errors, without those beyond three robust sigmas."""
    centred = (errors - np.nanmedian(errors, axis=0))[~np.isnan(errors)]
    return np.sqrt(np.mean(centred[np.abs(centred) <= 3 * robust_sigma(centred)] ** 2))


def compared(report, errors_ns):
    valid = [name for name in TUNED if report["baselines"][name]["valid"]] or TUNED
    rival = min(valid, key=lambda name: cut_rms(errors_ns[name]))
    core, best = errors_ns["fixed"], errors_ns[rival]
    resampled = [cut_rms(core[events]) / cut_rms(best[events]) for events in resampled_events(len(core))]
    return Found(cut_rms(core) / cut_rms(best), np.std(resampled), 1e3 * cut_rms(core), rival, report)


def finished(config, seed):
    folder = RUNS / f"{config.stem}-{seed}"
    fpga_timing.run(
        config, folder, overrides=[f"seed={seed}", *(["data.folds=1"] * config.stem.startswith("detector"))], quiet=True
    )
    return folder, json.loads((folder / "report.json").read_text())


def on_recorded(config, seed):
    folder, report = finished(config, seed)
    if "total" not in report:
        return Found(np.inf, 0, np.nan, "", report)
    arrays = np.load(folder / ("folds.npz" if "cross_validation" in report else "times.npz"))
    return compared(report, {name: arrays[f"{name}_total_ns"] for name in ("fixed", *TUNED)})


def on_simulated(config, seed, detector):
    folder, report = finished(config, seed)
    if "total" not in report:
        return Found(np.inf, 0, np.nan, "", report)
    run, fresh = RunFolder(folder), detector.record(FRESH_EVENTS)
    data = prepare(run.config, load_events(run.config))
    timers = Baselines(data.for_rivals).timers(run.result("baselines").baselines) | {"fixed": run.core.times_samples}
    true_ns = np.where(data.selection.view(fresh.waveforms).has_pulse, fresh.true_time_ns, np.nan)
    return compared(report, {name: timer(fresh.waveforms) - true_ns for name, timer in timers.items()})


def detector_config(detector):
    config = RUNS / f"detector-{detector.seed}.yaml"
    if not config.exists():
        RUNS.mkdir(parents=True, exist_ok=True)
        np.savez(config.with_suffix(".npz"), sample_period_ns=1.0, **detector.record().arrays())
        config.write_text(yaml.safe_dump({"data": {"path": config.with_suffix(".npz").name}}))
    return config


def table(title, work, counted):
    """Print a row for each label, whose `work` is a future for each seed. Return the ratios that are `counted`."""
    header(title, "core, ps", "best classical", "ratio", "by seed", "multiplications", "LUT", "checks", "failed folds")
    ratios = []
    for label, futures in work.items():
        seeds = [future.result() for future in futures]
        median, reports = (
            sorted(seeds, key=lambda found: found.ratio)[len(seeds) // 2],
            [found.report for found in seeds],
        )
        row(
            label,
            f"{median.core_ps:.4g}",
            median.rival,
            f"{median.ratio:.3f} ± {median.error:.3f}",
            ", ".join(f"{found.ratio:.2f}" for found in seeds),
            max(report.get("network", {}).get("multiplications", 0) for report in reports),
            max(report.get("estimate", {}).get("lut", 0) for report in reports),
            "; ".join(sorted({*map(verdict, reports)})),
            sum(report.get("cross_validation", {}).get("failed_folds", 0) for report in reports),
        )
        ratios += [median.ratio] * counted(label)
    row("geometric mean", "", "", f"{np.exp(np.mean(np.log(ratios))):.3f}", *[""] * 5)
    return ratios


def main():
    groups = {"design": [name for name in RECORDED if name not in SET_ASIDE], "set-aside": SET_ASIDE}
    parser = argparse.ArgumentParser()
    parser.add_argument("groups", nargs="*", default=[*groups, "simulated"])
    parser.add_argument("--family", type=int, default=0, help="The default was designed on family 1.")
    parser.add_argument("--seeds", type=int, default=3)
    asked = parser.parse_args()
    seeds, recorded_ratios = range(asked.seeds), []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for group in (group for group in groups if group in asked.groups):
            configs = {name: least_config(name) for name in groups[group]}
            work = {
                name: [pool.submit(on_recorded, config, seed) for seed in seeds] for name, config in configs.items()
            }
            recorded_ratios += table(f"recorded, {group}", work, lambda name: name not in NOT_COUNTED)
        if recorded_ratios:
            print(f"\nOver {len(recorded_ratios)} recorded sets: {np.exp(np.mean(np.log(recorded_ratios))):.3f}")
        if "simulated" in asked.groups:
            configs = {detector: detector_config(detector) for detector in family(asked.family)}
            work = {
                one: [pool.submit(on_simulated, config, seed, one) for seed in seeds] for one, config in configs.items()
            }
            table("simulated", work, lambda detector: True)


if __name__ == "__main__":
    main()
