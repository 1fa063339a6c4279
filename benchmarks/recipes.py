"""How soon the default recipe reaches the final resolution of `recipe: paper`, on the same model, window and data.

python benchmarks/recipes.py [DATA SET ...]

Times are those of float training, compilation included, measured in this one process.
"""

import sys
import time

import numpy as np
from common import header, least_config, row

from fpga_timing.config_file import read_config
from fpga_timing.pipeline import learn
from fpga_timing.pipeline.dataset import load_events, prepare
from fpga_timing.timing.resolution import spreads

SHARE_OF_STEPS = 25
"""The default recipe gets this part of the paper's steps, with the same batch."""


def train(name, *overrides):
    config = read_config(least_config(name), overrides)
    data = prepare(config, *load_events(config)[:2])
    started = time.monotonic()
    trained = learn.train(data, watch=lambda history: None)[0]
    seconds = time.monotonic() - started
    times_ps = 1e3 * data.sample_period_ns * trained.times(data.test.events.waveforms)
    return data, [seconds, *spreads(data.test.constraint.pulls(times_ps))]


header("data", "paper: s", "std, ps", "robust, ps", "default: s", "std, ps", "robust, ps", "ratio of the times")
for data_set in sys.argv[1:] or ["white-noise", "drs4-bar"]:
    figures = []
    for seed in range(3):
        data, paper = train(data_set, f"seed={seed}", "training.recipe=paper")
        keys = [f"window.length={data.front_end.length}", "window.mode=fixed", "training.batch=32"]
        _, default = train(data_set, f"seed={seed}", f"training.steps={data.recipe.steps // SHARE_OF_STEPS}", *keys)
        figures.append([*paper, *default, default[0] / paper[0]])
    row(data_set, *(f"{value:.3g}" for value in np.median(figures, axis=0)))
