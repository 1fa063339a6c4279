"""The speed and memory of `predict`, as ratios measured in one run.

python benchmarks/predict.py [speed] [scaling]

`scaling` writes a 4 GB file to the folder of the runs, and removes it.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import ROOT, RUNS, header, row, run

import fpga_timing
from fpga_timing.config import Hls, Simulation
from fpga_timing.hls import budget, convert
from fpga_timing.waveforms import export
from fpga_timing.waveforms.simulate import simulate

# The peak that the system reports for a child includes its parent's; the child's own status does not.
WITH_PEAK_MEMORY = """
import atexit
atexit.register(lambda: print(open("/proc/self/status").read()))
from fpga_timing.cli import main
main()
"""


def per_second(function, waveforms):
    """The best of three."""
    seconds = []
    for _ in range(3):
        started = time.monotonic()
        function()
        seconds.append(time.monotonic() - started)
    return waveforms / min(seconds)


def speed():
    """Against hls4ml's own `compile` and `predict`, which get their windows ready-made."""
    run(ROOT / "configs/calorimeter-cnn.yaml", "calorimeter-cnn-0")
    core = fpga_timing.load(RUNS / "calorimeter-cnn-0")
    counts = simulate(Simulation(preset="calorimeter", events=2000)).waveforms
    inputs = core.front_end.inputs(core.front_end.windows(counts[:25])[0]).reshape(200, -1)
    with tempfile.TemporaryDirectory() as folder:
        graph = convert.model_graph(core, budget.fit(core, Hls()).plan, Path(folder))
        graph.compile()
        real = np.ascontiguousarray(inputs * core.front_end.input.step)
        assert np.array_equal(graph.predict(real).ravel(), core.evaluate(inputs) * core.output.step)
        theirs = per_second(lambda: graph.predict(real), len(real))
    ours = per_second(lambda: core.predict(counts), counts.shape[0] * counts.shape[1])
    header("800-sample CNN", "predict", "hls4ml's csim", "ratio")
    row("waveforms/s", f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.0f}")


def scaling():
    counts = simulate(Simulation(preset="white-noise", events=10_000, samples=1000)).waveforms
    header("events", "file, GB", "s", "µs an event", "peak memory, MB")
    RUNS.mkdir(parents=True, exist_ok=True)
    for events in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory(dir=RUNS) as folder:
            file = Path(folder) / "events.npz"
            chunks = ({"waveforms": counts} for _ in range(events // len(counts)))
            export.write(file, "events", chunks, {"sample_period_ns": 1.0})
            started = time.monotonic()
            arguments = ["predict", ROOT / "hls_projects/compact-reference", file, "-o", Path(folder) / "times.npz"]
            output = subprocess.check_output([sys.executable, "-c", WITH_PEAK_MEMORY, *arguments], text=True)
            seconds, peak_kb = time.monotonic() - started, int(re.search(r"VmHWM:\s*(\d+)", output)[1])
            assert len(np.load(arguments[-1])["time_ns"]) == events
            cells = (file.stat().st_size / 1e9, seconds, 1e6 * seconds / events, peak_kb / 1e3)
            row(f"{events:,}", *(f"{value:.3g}" for value in cells))


for name in sys.argv[1:] or ["speed", "scaling"]:
    {"speed": speed, "scaling": scaling}[name]()
