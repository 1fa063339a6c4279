"""Which keys of the resolved config each stage depends on, beyond the stages that it builds on."""

from fpga_timing.atomic import value_hash
from fpga_timing.config import Config

RTL_STAGES = ("verilog", "verilator", "yosys")
_READS: dict[str, tuple[str, ...]] = {
    "data": (
        *("seed", "data.test_fraction", "data.validation_fraction", "constraint", "adc", "window", "cuts"),
        *("training.recipe", "training.shift_samples", "training.origin_samples"),
    ),
    "baselines": (),
    "train": ("model", "training"),
    "quantize": (
        "quantization.input_bits",
        "quantization.weight_bits",
        "quantization.activation_bits",
        "quantization.steps",
        "quantization.sparsity",
    ),
    "freeze": ("quantization",),
    "evaluate": (),
    "study": ("study",),
    "stimuli": ("checks.csim_waveforms",),
    "hls": ("hls", "checks"),
    "csim": (),
    "verilog": ("rtl.samples_per_clock", "rtl.channel", "rtl.adders_per_stage"),
    "verilator": ("rtl.hits",),
    "yosys": ("rtl.family",),
}


def stage_key(stage: str, config: Config, data_sha256: str = "") -> str:
    values: list[object] = [data_sha256 if stage == "data" else ""]
    for name in _READS[stage]:
        value = config.model_dump()
        for part in name.split("."):
            value = value[part]
        values.append(value)
    return value_hash(values)


def stages_of(config: Config) -> list[str]:
    """The stages that this config asks for, in their order."""
    optional = {"study": bool(config.study.low_pass_ghz)} | dict.fromkeys(RTL_STAGES, config.rtl.enabled)
    return [stage for stage in _READS if optional.get(stage, True)]
