"""With few events, a fifth of them cannot tell the methods apart. So every event is held out once here.

Each fold starts from the config as the user gave it. It finds its own window, sizes and trains its own core, and tunes
its own rivals, so nothing is chosen on the events that it is measured on.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from fpga_timing.architecture import Architecture
from fpga_timing.config import Config
from fpga_timing.console import console
from fpga_timing.dataset.load import Loaded
from fpga_timing.dataset.prepare import prepare
from fpga_timing.errors import CheckFailed, InputError
from fpga_timing.evaluation.baselines import TUNED, Baselines
from fpga_timing.evaluation.evaluate import Evaluation, evaluate
from fpga_timing.timing.resolution import Ratio, Resolution, channel_medians, ratio, resolution

Fold = tuple[Evaluation, Mapping[str, np.ndarray]]
"""These are the figures of one fold, and the arrays behind them."""


@dataclass(frozen=True)
class CrossValidation:
    """These figures are of the way in which cores are made, and not of the one that is delivered."""

    folds: int
    failed_folds: int
    """So many folds gave no core that passes. The figures lack their events, so they flatter the network."""
    events: int
    with_phase: dict[str, Resolution]
    fixed_over: dict[str, Ratio]
    """`best` is whichever classical method each fold found best without its held-out events."""
    best_rivals: list[str]
    total: dict[str, Resolution] | None = None
    failures: list[str] = field(default_factory=list)
    """Why each failed fold did."""


def cross_validate(config: Config, loaded: Loaded, own: Architecture | None, delivered: Fold) -> CrossValidation:
    """`config` has `data.folds` filled in. The `delivered` core is that of the first fold."""
    count, folds, failures = config.data.folds or 1, [delivered], []
    for index in range(1, count):
        console.print(f"  fold {index + 1} of {count}")
        try:
            fold = _fold(config, loaded, own, index)
            failure = (fault := fold[0].fault()) and f"its network {fault}"
        except (CheckFailed, InputError) as error:  # the first fold took the data, so this is the split's luck
            failure = str(error).splitlines()[0].rstrip(".")
        if failure:
            console.print(f"  it has failed: {failure}")
            failures.append(f"in fold {index + 1}, {failure}")
        else:
            folds.append(fold)
    best = [str(figures.best_rival) for figures, _ in folds]
    methods = {name: [name] * len(folds) for name in ("fixed", *TUNED)} | {"best": best}
    errors = {name: _pooled(folds, chosen, "total_ns") for name, chosen in methods.items()}
    return CrossValidation(
        folds=count,
        failed_folds=len(failures),
        events=len(errors["fixed"]),
        with_phase={name: resolution(_pooled(folds, chosen, "errors_ns")) for name, chosen in methods.items()},
        fixed_over={name: ratio(errors["fixed"], own) for name, own in errors.items() if name != "fixed"},
        best_rivals=best,
        total={name: resolution(own) for name, own in errors.items()},
        failures=failures,
    )


def _fold(config: Config, loaded: Loaded, own: Architecture | None, index: int) -> Fold:
    from fpga_timing.training import guard, learn
    from fpga_timing.training.freeze import freeze

    data = prepare(config, loaded, own, fold=index)
    network = guard.train(data, watch=learn.unwatched).network
    quantized, formats, _ = learn.train_quantized(network, watch=learn.unwatched)
    core = freeze(network.data, quantized, formats).core
    return evaluate(
        network.data, {"float": network.times, "fixed": core.times_samples}, Baselines(data.for_rivals).tuned()
    )


def _pooled(folds: list[Fold], methods: Iterable[str], kind: str) -> np.ndarray:
    """Join the errors of one method in each fold. Each has offsets of its own, which outliers must not pull."""
    errors = [arrays[f"{name}_{kind}"] for (_, arrays), name in zip(folds, methods, strict=True)]
    return np.concatenate([own - channel_medians(own, ~np.isnan(own)) for own in errors])
