"""A design as hls4ml builds it: a chain of stages. Our networks and published ones both become this."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal["Dense", "Conv1D", "LSTM", "padding", "relu", "cast", "table", "softmax", "scale", "pooling"]


class Number(NamedTuple):
    """An ap_fixed type."""

    bits: int
    fraction_bits: int
    rounds: bool = False
    saturates: bool = False


@dataclass(frozen=True)
class Matrix:
    """The weights of one matrix-vector product."""

    n_in: int
    n_out: int
    weight: Number
    accumulator: Number
    digits: tuple[float, ...]
    """How many weights have 0, 1, 2... non-zero signed digits."""
    declared_zeros: int
    """The zeros that hls4ml counts when it limits the multipliers."""
    strategy: str
    copies: int = 1
    """Output steps computed side by side."""

    @property
    def size(self) -> int:
        return self.n_in * self.n_out

    @property
    def nonzero(self) -> float:
        return sum(self.digits[1:])


@dataclass(frozen=True)
class Stage:
    """One hls4ml function. It turns steps x features numbers into steps_out x features_out."""

    name: str
    kind: Kind
    input: Number
    output: Number
    steps: int
    features: int
    steps_out: int
    features_out: int
    reuse: int = 1
    matrix: Matrix | None = None
    kernel: int = 1
    stride: int = 1
    table: tuple[int, int] = (1024, 18)
    """Entries, and bits of each."""

    @property
    def weights_in_memory(self) -> bool:
        """Otherwise they are constants, which the tool folds into the logic."""
        return self.matrix is not None and self.matrix.strategy == "Resource" and self.reuse > 1


@dataclass(frozen=True)
class Design:
    stages: tuple[Stage, ...]
    backend: str
    io_type: str
    part: str
    clock_ns: float
    uncertainty_ns: float | None = None
    """None for hls4ml's default."""

    @property
    def vitis(self) -> bool:
        return self.backend == "Vitis"

    @property
    def streams(self) -> bool:
        return self.io_type == "io_stream"

    @property
    def series_7(self) -> bool:
        return self.part.lower()[2:3] == "7"

    @property
    def usable_ns(self) -> float:
        """The share of a clock period that the scheduler fills."""
        if self.uncertainty_ns is not None and self.uncertainty_ns < self.clock_ns:
            return self.clock_ns - self.uncertainty_ns
        return self.clock_ns * (0.73 if self.vitis else 0.875)

    @property
    def dataflow(self) -> bool:
        """Whether stages are processes joined by FIFOs, or else parts of one pipeline."""
        return self.streams or any(
            stage.matrix and (stage.kind != "Dense" or stage.matrix.strategy == "Resource") for stage in self.stages
        )

    def lanes(self, stage: Stage) -> int:
        """The input numbers that `stage` takes at once."""
        return stage.features if self.streams else stage.steps * stage.features
