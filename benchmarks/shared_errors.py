"""Stated resolutions against the true time, on simulated pairs with errors that their residuals do not show.

python benchmarks/shared_errors.py [noise] [crosstalk] [phase] [recorded]
"""

import sys

import numpy as np
from common import RECORDED, ROOT, header, row, run_least, verdict

import fpga_timing

sys.path.append(str(ROOT / "tests/support"))
from disturbances import pairs, with_crosstalk, with_shared_noise  # noqa: E402
from helpers import bench_of  # noqa: E402

OWN_NOISE_COUNTS = 10


def fitted(events):
    return fpga_timing.fit(events, quiet=True).report


def noise():
    header("shared noise", "verdict", "core: between channels", "total", "true, ps", "classical: total over true")
    for times, memory in ((0, 0), (1, 0), (3, 0), (1, 0.8), (3, 0.8)):
        report = fitted(with_shared_noise(pairs(events=6000), times * OWN_NOISE_COUNTS, memory))
        core = (f"{report[figure]['fixed']['std_ps']:.1f}" for figure in ("resolution", "total", "truth"))
        methods = (*report["baselines"], "cfd_50")
        shares = [report["total"][method]["std_ps"] / report["truth"][method]["std_ps"] for method in methods]
        label = f"{times} x, {'coloured' if memory else 'white'}"
        row(label, verdict(report), *core, f"{min(shares):.2f} to {max(shares):.2f}")


def crosstalk():
    header("crosstalk", "found", "verdict", "core: total", "true, ps")
    clean = pairs(events=6000, jitter_ps=300, fired_share=0.85)
    for events, share in (with_crosstalk(clean), (clean, 0)):
        report = fitted(events)
        core = (f"{report[figure]['fixed']['std_ps']:.0f}" for figure in ("total", "truth"))
        row(f"{share:.1%}", f"{report['shared_errors']['crosstalk']:.1%}", verdict(report), *core)


def phase():
    """The shipped compact core, on arrivals that are spread evenly over 0.5 to 10 samples."""
    core = fpga_timing.load(ROOT / "hls_projects/compact-normalized")
    shares, unknown, failed = [], [], []
    for seed, spread in enumerate(np.arange(5, 101) / 10):
        bench = bench_of(pairs(events=10_000, arrival_spread_ns=spread, seed=seed))
        found = bench.measure(core.times_samples, core.front_end)
        true_ps = 1e3 * np.std(found.times - bench.part.events.true_time_ns)
        if found.is_phase_known:
            shares.append(found.total.std_ps / true_ps)
        else:
            unknown.append(float(spread))
        if found.fault:
            failed.append(float(spread))
    header("total over true", "spreads with the phase error not known", "spreads that fail")
    row(f"{min(shares):.2f} to {max(shares):.2f}", unknown, failed)


def recorded():
    """These have no true time, so this only lists what was found."""
    header("recorded", "total", "between channels", "phase error", "shared noise, ps", "crosstalk")
    for name in RECORDED:
        report = run_least(name, 0)
        figures = [report[figure]["fixed"]["std_ps"] for figure in ("total", "resolution")]
        figures += [report["with_phase"]["fixed"]["phase_ps"]]
        figures += map(report["shared_errors"].get, ("noise_ps", "crosstalk"))
        row(name, *("not known" if figure is None else f"{figure:.3g}" for figure in figures))


for benchmark in (noise, crosstalk, phase, recorded):
    if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
        benchmark()
