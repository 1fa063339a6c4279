"""What `fpga-timing check` has found is put into words here, and into a plot."""

from pathlib import Path

import numpy as np

from fpga_timing.atomic import replacing
from fpga_timing.errors import InputError
from fpga_timing.evaluation.health import CHANGED_HEIGHT, MORE_FLAGS, MOVED_RESOLUTIONS, WORSE_RESOLUTION, Health, State
from fpga_timing.report.items import Item, Table, plus_minus

_MARK = "fpga-timing check"
_MARK_WITHIN_BYTES = 512
_SHOWN_CHANNELS = 8


def _row(name: str, state: State, trained: State) -> list[str]:
    own = state.resolution
    moved = max(np.subtract(state.offsets_ps, trained.offsets_ps), key=abs)
    changes = np.divide(state.heights_counts, np.maximum(trained.heights_counts, 1)) - 1
    figures = [plus_minus(own.std_ps, own.std_error_ps), plus_minus(own.robust_ps, own.robust_error_ps)]
    return [name, *figures, f"{moved:+.1f}", f"{max(state.flag_shares.values()):.1%}", f"{max(changes, key=abs):+.1%}"]


def summary(found: Health) -> list[Item]:
    rows = [_row("trained", found.trained, found.trained), _row("all", found.whole, found.trained)]
    if len(found.stretches) > 1:
        rows += [_row(f"from {own.first_event:,}", own, found.trained) for own in found.stretches]
    header = ["events", "std, ps", "robust, ps", "offset, ps", "flagged", "height"]
    table = Table("The core on the new events. Offset and height are the greatest change of any channel.", header, rows)
    if found.holds:
        return [table, f"PASSED: the core still holds in {', '.join(found.faults)}"]
    failed = [f"FAILED {check}: {fault}" for check, fault in found.faults.items() if fault]
    return [table, *failed, "`fpga-timing retrain` fits the core to these data."]


def check_plot_file(file: Path) -> None:
    if file.suffix.lower() != ".png":
        raise InputError(f"the plot cannot be written to {file}.", "End its name in .png.")
    if file.exists() and not (file.is_file() and _MARK.encode() in file.read_bytes()[:_MARK_WITHIN_BYTES]):
        raise InputError(f"{file} exists, and is not an earlier plot of `{_MARK}`.", "Choose another name with --plot.")


def save_plot(file: Path, found: Health) -> None:
    """The bands are the limits. A point must be beyond one by its errors, too, to fail."""
    from fpga_timing.report.plots import Figure

    figure = Figure(figsize=(8, 8), layout="constrained")
    widths, offsets, flags, heights = axes = figure.subplots(4, sharex=True)
    states, trained = found.stretches, found.trained
    middles = [(own.first_event + own.last_event) / 2 for own in states]

    def each(name: str) -> np.ndarray:
        return np.array([getattr(own, name) for own in states])

    for kind in ("std", "robust"):
        values, errors = ([getattr(own.resolution, f"{kind}_{end}") for own in states] for end in ("ps", "error_ps"))
        old_ps = getattr(trained.resolution, f"{kind}_ps")
        widths.errorbar(middles, np.divide(values, old_ps), np.divide(errors, old_ps), fmt=".-", label=kind)
    for name, share in trained.flag_shares.items():
        more = [100 * (own.flag_shares[name] - share) for own in states]
        flags.plot(middles, more, ".-", label=name.lower().replace("_", " "))
    for channel, old_counts in enumerate(np.maximum(trained.heights_counts, 1)):
        label = f"channel {channel}" if channel < _SHOWN_CHANNELS else None
        moved = each("offsets_ps")[:, channel] - trained.offsets_ps[channel]
        offsets.errorbar(middles, moved, each("offset_errors_ps")[:, channel], fmt=".-", label=label)
        values, errors = (each(name)[:, channel] / old_counts for name in ("heights_counts", "height_errors_counts"))
        heights.errorbar(middles, values, errors, fmt=".-", label=label)

    limit_ps = MOVED_RESOLUTIONS * trained.resolution.robust_ps
    bands = [(1 - WORSE_RESOLUTION, 1 + WORSE_RESOLUTION), (-limit_ps, limit_ps), (0, 100 * MORE_FLAGS)]
    bands.append((1 - CHANGED_HEIGHT, 1 + CHANGED_HEIGHT))
    labels = (
        "resolution over\ntraining's",
        "offset moved, ps",
        "more flags,\n% of the pulses",
        "height over\ntraining's",
    )
    for ax, band, label in zip(axes, bands, labels, strict=True):
        ax.axhspan(*band, color="0.92", zorder=0)
        ax.set_ylabel(label)
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    heights.set_xlabel("event")
    widths.set_title("The core still holds" if found.holds else "The core no longer holds")
    with replacing(file) as scratch:
        figure.savefig(scratch, format="png", dpi=110, metadata={"Software": _MARK})
