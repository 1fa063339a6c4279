"""The config. Each key is documented here once; docs/config.md is generated from this file.

A key whose default is None is found from the training events, and written into the resolved config.
"""

from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, model_validator

T = TypeVar("T")
OneOrEach: TypeAlias = T | list[T]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Whole = Annotated[int, Field(ge=0)]
Counts = Annotated[int, Field(ge=-(1 << 24), le=1 << 24)]
Bits = Annotated[int, Field(ge=2, le=24)]
Size = Annotated[int, Field(ge=1, le=4096)]
Sizes = Annotated[list[Size], Field(max_length=16)]

MAX_RECORD_SAMPLES = 1 << 20
MAX_CHANNELS = 1024


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _as_people_write_it(cls, given: Any) -> Any:
        """Choices in any letter case, and sections with nothing in them."""
        if not isinstance(given, dict):
            return {} if given is None else given
        given = dict(given)
        for key, field in cls.model_fields.items():
            if isinstance(given.get(key), str):
                spellings = {str(choice).lower(): choice for choice in _choices(field.annotation)}
                given[key] = spellings.get(given[key].lower(), given[key])
        return cls._with_preset(given)

    @classmethod
    def _with_preset(cls, given: dict[str, Any]) -> dict[str, Any]:
        return given

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Data(Section):
    """Where the events come from, and how they are split."""

    path: OneOrEach[str] | None = None
    """Files, folders or globs, relative to the config file. Without it, events are simulated."""
    sample_period_ns: Positive | None = None
    """Needed when the files do not hold it."""
    channels: Annotated[list[Whole | str], Field(min_length=1)] | None = None
    """Those to use, in order: by number from 0, or by the names that `inspect` shows."""
    volts_per_count: Positive | None = None
    """The ADC step into which volts are turned."""
    key: OneOrEach[str] | None = None
    """The array of an .npz or HDF5 file, or the branch of a ROOT tree; or one for each channel."""
    axes: list[Literal["events", "channels", "samples"]] | None = None
    """The order of an array's axes."""
    record_samples: Annotated[int, Field(ge=2, le=MAX_RECORD_SAMPLES)] | None = None
    """Length of a record, for files with no headers."""
    files_are: Literal["channels", "events"] | None = None
    """What several files are to each other, if their names and contents do not tell."""
    cell_widths: bool = True
    """Resample DRS4 records onto an even grid, with the file's cell widths."""
    max_events: Annotated[int, Field(ge=200)] | None = None
    """A run on more events than this takes a seeded sample; by default, as many as fit in 2^27 samples."""
    test_fraction: Annotated[float, Field(gt=0, le=0.5)] = 0.2
    """Share of the events that choose nothing and give the reported figures."""
    validation_fraction: Annotated[float, Field(gt=0, le=0.4)] = 0.1
    """Share of the events that watch the training and choose between settings."""


SIMULATION_PRESETS: dict[str, dict[str, Any]] = {
    "sipm": {},
    "white-noise": {"photons": None, "noise_bandwidth_ghz": None, "jitter_ps": 0, "noise_counts": 10},
    "laser": {
        "events": 10024, "samples": 4000, "sample_period_ns": 0.1, "arrival_ns": 150, "arrival_spread_ns": 1,
        "rise_ns": 1.2, "decay_ns": 45, "amplitude_counts": 150, "amplitude_spread": 0.05, "photons": 2000,
        "emission_ns": 0.1, "transit_ps": 100, "noise_counts": 1, "noise_bandwidth_ghz": 2.5, "jitter_ps": 3,
        "adc_bits": 8, "baseline_counts": 30,
    },
    "calorimeter": {
        "events": 16178, "channels": 8, "samples": 1000, "sample_period_ns": 0.2, "arrival_ns": 60,
        "arrival_spread_ns": 8, "step_ns": 0.45, "step_spread_ns": 0.1, "rise_ns": 4, "decay_ns": 25,
        "amplitude_counts": 600, "amplitude_spread": 0.4, "photons": 250, "emission_ns": 7, "transit_ps": 300,
        "noise_counts": 15, "noise_bandwidth_ghz": 0.3, "jitter_ps": 30, "polarity": -1, "baseline_counts": 2200,
    },
}  # fmt: skip


class Simulation(Section):
    """Simulated SiPM pulses, used when `data.path` is left out. The defaults are those of `sipm`."""

    preset: Literal["sipm", "white-noise", "laser", "calorimeter"] = "sipm"
    """`laser` and `calorimeter` have the shapes of the paper's two experiments. Other keys override it."""
    seed: Whole = 0
    """Of the simulation alone."""
    events: Count = 10000
    """Number of events."""
    channels: Annotated[int, Field(ge=2, le=MAX_CHANNELS)] = 2
    """Number of cells."""
    samples: Annotated[int, Field(ge=16, le=MAX_RECORD_SAMPLES)] = 96
    """Length of a record."""
    sample_period_ns: Positive = 1.0
    """Of the ADC."""
    arrival_ns: float = 40.0
    """Mean arrival in the first cell."""
    arrival_spread_ns: NonNegative = 8.0
    """Full width of the uniform distribution of arrivals."""
    clock_locked: bool = False
    """Arrivals all have one sub-sample phase, as when the sampling clock fires the laser."""
    step_ns: float = 0.0
    """Mean of the paper's t_c, the time from one cell to the next."""
    step_spread_ns: NonNegative = 0.0
    """Standard deviation of t_c."""
    drift_ps: float = 0.0
    """The last channel is late by this much in the second half of the events."""
    fired_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Chance that a cell is hit."""
    rise_ns: Positive = 1.5
    """A photon gives (1 - exp(-t/rise))² exp(-t/decay)."""
    decay_ns: Positive = 12.0
    """See `rise_ns`."""
    amplitude_counts: Positive = 1500.0
    """Median height, were all photons to come at once."""
    amplitude_spread: Annotated[float, Field(ge=0, le=2)] = 0.25
    """Standard deviation of the height's logarithm; each channel draws its own."""
    photons: Annotated[int, Field(ge=1, le=100_000)] | None = 400
    """Mean number in a median pulse; null gives a smooth pulse."""
    gain_spread: NonNegative = 0.1
    """Relative spread of one photon's signal."""
    emission_ns: NonNegative = 0.4
    """Decay time of the light."""
    transit_ps: NonNegative = 100.0
    """Gaussian spread of each photon's delay."""
    noise_counts: NonNegative = 8.0
    """Rms of the electronic noise."""
    noise_bandwidth_ghz: Positive | None = 0.3
    """Of the noise's one-pole filter; null gives white noise."""
    jitter_ps: NonNegative = 5.0
    """Of each channel's clock."""
    polarity: Literal[-1, 1] = 1
    """Sign of the pulses."""
    baseline_counts: float = 200.0
    """ADC value with no pulse."""
    adc_bits: Bits = 12
    """The ADC clips outside 0 to 2^bits - 1."""

    @classmethod
    def _with_preset(cls, given: dict[str, Any]) -> dict[str, Any]:
        return SIMULATION_PRESETS.get(str(given.get("preset")), {}) | given


class Geometry(Section):
    """What the channels' times have in common. Leave it out when all see the same time."""

    positions: list[float] | None = None
    """The paper's a_i, one a channel: t_i = t_0 + a_i t_c. Data with `positions` of their own need none."""


class Adc(Section):
    """The signals. Keys that end in `_counts`, and `polarity`, take one value or one a channel."""

    polarity: OneOrEach[Literal[-1, 1]] | None = None
    """Sign of the pulses."""
    range_counts: Annotated[list[Counts], Field(min_length=2, max_length=2)] | None = None
    """The ADC's least and greatest value, for all channels. It sets the width of the core's input."""
    baseline_counts: OneOrEach[Counts] | None = None
    """ADC value with no pulse."""
    baseline_samples: Literal[0, 8, 16, 32, 64, 128, 256] | None = None
    """Take each record's baseline from this many first samples; 0 uses `baseline_counts`."""
    baseline_tracking: bool = True
    """With triggered windows, follow slow drifts of the baseline."""
    threshold_counts: OneOrEach[Annotated[int, Field(ge=1, le=1 << 24)]] | None = None
    """Height above the baseline that makes a pulse."""
    clip_counts: OneOrEach[Counts] | None = None
    """ADC value at which pulses clip."""


class Window(Section):
    """The samples that the network sees."""

    mode: Literal["fixed", "triggered"] | None = None
    """At one place in the record, or around each pulse's threshold crossing."""
    length: Annotated[int, Field(ge=4, le=16384)] | None = None
    """In samples."""
    before: Whole | None = None
    """How many of them come before the anchor."""
    anchor: Whole | None = None
    """The sample at which the first channel's pulses usually cross the threshold."""
    delays: list[int] | None = None
    """Samples by which each channel is later than `anchor`."""
    earliest: Whole | None = None
    """A crossing before this sample (plus the channel's delay) is used only if none follows."""


class Cuts(Section):
    """Events and channels to leave out of training and of every method's figures. Empty ones always are."""

    clipped: bool = False
    """Leave out channels whose window clips."""
    pile_up: bool = False
    """Leave out channels with a second threshold crossing nearby."""
    outliers: bool = False
    """Leave outliers out of the figures too; they never take part in training."""
    outlier_sigmas: Annotated[float, Field(ge=3)] = 10.0
    """An outlier's half-height times miss the constraint by this many robust sigmas, and by a rise time."""


MODEL_PRESETS: dict[str, dict[str, Any]] = {
    "paper-toy-cnn": {"type": "cnn", "filters": [8, 16, 32], "dense": [64, 64]},
    "paper-ecal-fc": {"type": "fc", "dense": [64, 64, 64, 64]},
    "paper-ecal-cnn": {"type": "cnn", "filters": [8, 16, 32], "dense": [64, 64]},
    "paper-ecal-lstm": {"type": "lstm", "units": [20, 10, 5], "dense": [64, 64]},
}


class Model(Section):
    """The base model, which all channels share. A last dense layer with one output is always added."""

    preset: Literal["paper-toy-cnn", "paper-ecal-fc", "paper-ecal-cnn", "paper-ecal-lstm"] | None = None
    """The paper's tables B1 to B4, with their windows of 2048 and 800 samples. Other keys override it."""
    type: Literal["fc", "cnn", "lstm"] = "cnn"
    """Kind of the first layers."""
    filters: Annotated[Sizes, Field(min_length=1)] = [8, 16, 32]
    """Of each convolution, for `cnn`."""
    kernel: Annotated[int, Field(ge=2, le=64)] = 4
    """Width of the convolutions."""
    stride: Annotated[int, Field(ge=1, le=64)] = 2
    """Of the convolutions; at most `kernel`."""
    units: Annotated[Sizes, Field(min_length=1)] = [20, 10, 5]
    """Of each LSTM layer, for `lstm`."""
    dense: Sizes = [64, 64]
    """Widths of the hidden dense layers."""

    @classmethod
    def _with_preset(cls, given: dict[str, Any]) -> dict[str, Any]:
        return MODEL_PRESETS.get(str(given.get("preset")), {}) | given

    @model_validator(mode="after")
    def _skips_no_samples(self) -> Self:
        if self.stride > self.kernel:
            raise ValueError("model.stride is greater than model.kernel, which skips samples")
        return self

    @property
    def preset_length(self) -> int | None:
        return None if self.preset is None else 2048 if self.preset == "paper-toy-cnn" else 800

    @property
    def first_sizes(self) -> list[int]:
        """Of the layers that come before the dense ones."""
        return {"fc": [], "cnn": self.filters, "lstm": self.units}[self.type]

    @property
    def layer_names(self) -> list[str]:
        first = self.first_sizes
        kind = "conv" if self.type == "cnn" else "lstm"
        hidden = [f"dense{i + 1}" for i in range(len(self.dense))]
        return [*(f"{kind}{i + 1}" for i in range(len(first))), *hidden, "arrival"]


class Training(Section):
    """Training of the float model. The recipe fills in the keys that are left out."""

    recipe: Literal["improved", "paper"] = "improved"
    """See [the method](method.md)."""
    steps: Annotated[int, Field(ge=1, le=10**8)] | None = None
    """Number of batches."""
    batch: Annotated[int, Field(ge=1, le=4096)] | None = None
    """Events in a batch."""
    learning_rate: Positive | None = None
    """Adam's, at its highest."""
    shift_samples: Positive | None = None
    """Reach of each channel's random shift, the paper's Δt. Below 1, a triggered network can be very small."""
    origin_samples: Whole | None = None
    """Reach, either way, of the random window origin that an event's channels share."""


class Quantization(Section):
    """Widths take one value, or one a layer. Integer bits follow from the observed ranges."""

    input_bits: Bits | None = None
    """By default, low bits are dropped as long as the noise spans two steps."""
    weight_bits: OneOrEach[Bits] = 8
    """With the sign. A list includes the last layer."""
    activation_bits: OneOrEach[Bits] = 12
    """A list leaves out the last layer. LSTM layers take 4 to 16."""
    sparsity: Annotated[float, Field(ge=0, le=0.95)] = 0.0
    """Share of each hidden layer's weights that are pruned, the smallest first."""
    fold_bits: Annotated[int, Field(ge=2, le=32)] | None = None
    """Of the last layer's weights after the fold; by default the fewest that cost nothing."""
    steps: Annotated[int, Field(ge=1, le=10**8)] | None = None
    """Batches trained with quantization in the loop."""


class Hls(Section):
    """The hls4ml project."""

    backend: Literal["Vitis", "Vivado"] = "Vitis"
    """Vivado means Vivado HLS, whose last version is 2020.1."""
    part: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{4,64}$")] = "xcku115-flvb2104-2-i"
    """The FPGA."""
    clock_ns: Annotated[float, Field(ge=0.5, le=1000)] = 5.0
    """Clock period."""
    top: Literal["axi", "network"] = "axi"
    """`axi` takes ADC records on AXI4-Stream; `network` is hls4ml's bare function on a prepared window."""
    max_latency_ns: Positive | None = None
    """Budget for the network, from its window's first sample to its time."""
    min_rate_hz: Positive | None = None
    """Budget: events a second, with all channels through one core."""
    max_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Budget: share of the part."""
    capacity: dict[Literal["lut", "ff", "dsp", "bram_18k"], Whole] | None = None
    """What the part has, if fpga-timing does not know it."""
    io_type: Literal["io_parallel", "io_stream"] | None = None
    """How layers pass their values. This key and the next two are fitted to the budget if left out."""
    strategy: Literal["Latency", "Resource"] | None = None
    """How layers multiply."""
    reuse_factor: OneOrEach[Count] | None = None
    """Uses of each multiplier: one a layer, or one value that each layer comes as near to as it can."""


class Rtl(Section):
    """The self-triggering Verilog core."""

    enabled: bool = False
    """Have `run` write, simulate and synthesise it."""
    samples_per_clock: Literal[1, 2, 4, 8] = 1
    """Of the core's input."""
    channel: Whole = 0
    """Whose constants are the module's defaults, and are simulated."""
    adders_per_stage: Annotated[int, Field(ge=1, le=16)] = 2
    """About how many additions follow one another in a clock. More gives fewer cycles and a slower clock."""
    family: Literal["xcup", "xcu", "xc7"] = "xcup"
    """For Yosys: UltraScale+, UltraScale or 7 series."""
    hits: Annotated[int, Field(ge=1, le=10**7)] = 100_000
    """The least number that the simulation compares."""


class Checks(Section):
    """Limits that fail a run."""

    float_tolerance_ps: Positive | None = None
    """Greatest rms difference of firmware and float model; by default the float model's resolution."""
    csim_waveforms: Annotated[int, Field(ge=1, le=10**6)] = 2000
    """Waveforms in the test bench, besides the corner cases. Test events come first."""


class Study(Section):
    """Extra measurements for the report."""

    low_pass_ghz: Annotated[list[Positive], Field(max_length=32)] = []
    """Filter the data at each of these critical frequencies, train again, and compare with the CFD."""


class Sweep(Section):
    """The search of `fpga-timing sweep`. Its budget is that of the `hls` section."""

    trials: Annotated[int, Field(ge=1, le=100_000)] = 60
    """In all, with those of earlier calls."""
    minutes: Positive = 15.0
    """After which this call's search ends, and the verification begins."""
    tolerance: NonNegative = 0.03
    """The smallest core is chosen whose resolution is within this share of that of the config as it stands."""
    workers: Annotated[int, Field(ge=1, le=256)] = 2
    """Processes of the local cluster."""
    scheduler: str | None = None
    """Address of an existing Dask scheduler, to use in its place."""


class Config(Section):
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """Of the split, the first weights and the random shifts."""
    data: Data = Data()
    simulation: Simulation = Simulation()
    constraint: Geometry = Geometry()
    adc: Adc = Adc()
    window: Window = Window()
    cuts: Cuts = Cuts()
    model: Model = Model()
    training: Training = Training()
    quantization: Quantization = Quantization()
    hls: Hls = Hls()
    rtl: Rtl = Rtl()
    checks: Checks = Checks()
    study: Study = Study()
    sweep: Sweep = Sweep()

    @model_validator(mode="after")
    def _one_value_a_layer(self) -> Self:
        names = self.model.layer_names
        for key, values, layers in (
            ("quantization.weight_bits", self.quantization.weight_bits, names),
            ("quantization.activation_bits", self.quantization.activation_bits, names[:-1]),
            ("hls.reuse_factor", self.hls.reuse_factor, names),
        ):
            if isinstance(values, list) and len(values) != len(layers):
                raise ValueError(f"{key} has {len(values)} values; give one, or one each for {', '.join(layers)}")
        for name, bits in zip(names, each(self.quantization.activation_bits, len(names) - 1), strict=False):
            if name.startswith("lstm") and not 4 <= bits <= 16:
                raise ValueError(f"quantization.activation_bits is {bits} for {name}; an LSTM takes 4 to 16")
        return self


def each(values: T | list[T], count: int) -> list[T]:
    """A `OneOrEach` key as a list."""
    return values if isinstance(values, list) else [values] * count
