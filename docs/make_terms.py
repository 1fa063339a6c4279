"""Draw terms.png, the picture of record, crossing, window and time: python docs/make_terms.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fpga_timing

BLUE, ORANGE, GREY = "#0060a0", "#d55e00", "#666666"
BASELINE, THRESHOLD, BEFORE, LENGTH = 200, 600, 5, 14

events = fpga_timing.simulate(events=1, samples=48, arrival_ns=19.2, arrival_spread_ns=0, rise_ns=3, noise_counts=15)
counts, time = events.waveforms[0, 0], events.true_time_ns[0, 0]
crossing = int(np.argmax(counts - BASELINE >= THRESHOLD))
window = np.arange(LENGTH) + crossing - BEFORE
peak = int(counts.argmax())

figure = Figure(figsize=(8.5, 3.8), layout="constrained")
ax = figure.subplots()
ax.set(xlabel="sample of the record", ylabel="ADC counts", xlim=(-0.5, 47.5), ylim=(-330, counts.max() + 260))
ax.spines[["top", "right"]].set_visible(False)
ax.set_yticks(ax.get_yticks()[(ax.get_yticks() >= 0) & (ax.get_yticks() < counts.max())])


def arrow(start, end, style="->"):
    ax.annotate("", end, start, arrowprops={"arrowstyle": style, "shrinkA": 0, "shrinkB": 0})


ax.plot(counts, ".-", color=GREY, lw=0.6)
ax.plot(window, counts[window], "o", color=BLUE, ms=5)
ax.axvspan(window[0] - 0.5, window[-1] + 0.5, color=BLUE, alpha=0.09, lw=0)
ax.text(window.mean(), counts.max() + 130, "window", color=BLUE, ha="center")
for level, name in ((BASELINE, "baseline"), (BASELINE + THRESHOLD, "threshold")):
    ax.axhline(level, color=GREY, lw=0.8, ls="--")
    ax.text(0, level + 65, name, color=GREY)
ax.plot(crossing, counts[crossing], "o", color=ORANGE, ms=9)
ax.text(window[0] - 1, counts[crossing] + 150, "crossing, here the anchor", color=ORANGE, ha="right", va="center")
ax.plot([window[0] - 0.8, crossing], [counts[crossing] + 150, counts[crossing]], color=ORANGE, lw=0.7)
ax.vlines(crossing, -120, counts[crossing], color=ORANGE, lw=0.8)
arrow((peak, BASELINE), (peak, counts[peak]), "<->")
ax.text(peak + 0.3, BASELINE + 250, "height")
arrow((crossing, -30), (time, -30))
ax.text(crossing + 0.5, -30, "the network's output", va="center")
arrow((0, -220), (time, -220))
ax.text(time / 2, -180, "time = anchor + output", ha="center")
ax.vlines(time, -220, BASELINE, color="k", lw=0.6, ls=":")
figure.savefig(Path(__file__).with_name("terms.png"), dpi=100)
