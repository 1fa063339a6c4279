"""A summary is a list of sentences and tables, which the terminal and HTML each show in their own way."""

import math
from typing import NamedTuple

_LEAST_ERRORS = (10, 0.5, 0.05, 0.005)
"""An error of at least the first is shown with no decimals, of the second with one, and so on."""


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


Item = str | Table


def plus_minus(value: float, error: float) -> str:
    if not (math.isfinite(value) and math.isfinite(error)):
        return "-"
    digits = sum(error < least for least in _LEAST_ERRORS)
    return f"{value:.{digits}f} ± {error:.{digits}f}"
