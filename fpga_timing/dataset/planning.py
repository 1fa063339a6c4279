"""A plan is made here, from the config and from what the training events show."""

from dataclasses import dataclass, replace

from fpga_timing.architecture import Architecture
from fpga_timing.config import Config
from fpga_timing.dataset import constants
from fpga_timing.dataset.pile_up import with_pile_up_limits
from fpga_timing.dataset.plan import AdcPlan, Plan
from fpga_timing.dataset.recipe import choose_recipe
from fpga_timing.dataset.trigger import with_rise_trigger
from fpga_timing.dataset.window import Placement, window_mode
from fpga_timing.errors import InputError
from fpga_timing.measurement.selection import Part, Selection


@dataclass(frozen=True, eq=False)
class Findings:
    """What is known of the data before any network is thought of."""

    adc: AdcPlan
    placement: Placement
    gate: int
    """The `window.earliest` that a short window needs."""
    selection: Selection
    train: Part
    """All training events, with every channel that holds a pulse."""
    folds: int


def new_plan(config: Config, architecture: Architecture, found: Findings) -> Plan:
    """Plan a network that is trained from the start."""
    plan, counts, typical = outline(config, architecture, found), found.train.events.waveforms, found.train.typical
    front = with_pile_up_limits(plan.front_end, counts, typical, found.selection.rise_samples)
    if plan.recipe.rate_hz:
        front = with_rise_trigger(front, found.train, found.selection, plan.recipe.rate_hz)
    if plan.window.bins:
        bits = config.quantization.input_bits or constants.normalized_bits(found.placement.surveys)
        front = constants.normalized(front, tuple(plan.window.bins), bits, counts, typical)
    return replace(plan, front_end=front)


def outline(config: Config, architecture: Architecture, found: Findings) -> Plan:
    """Plan all but the front end's pile-up limits and its normalizer."""
    surveys, events, asked = found.placement.surveys, found.train.events, config.window
    if architecture.length and asked.length not in (None, architecture.length):
        raise InputError(
            f"window.length is {asked.length}, but the model's input has {architecture.length} samples.",
            "Leave window.length out: the model's input gives it.",
        )
    is_normalized, is_papers = config.model.is_normalized, config.training.recipe == "paper"
    mode = window_mode(config, surveys)
    scale = constants.paper_scale(found.adc, events) if is_papers else constants.usual_scale(surveys)
    input_gain = scale.gain if is_papers else 1.0
    recipe = choose_recipe(config, architecture, mode == "fixed", found.selection, events, input_gain)
    asked = asked.but(
        length=architecture.length or asked.length or sum(asked.bins or ()) or config.model.preset_length,
        earliest=found.gate if is_normalized and asked.earliest is None else asked.earliest,
    )
    window = found.placement.choose(asked, mode, is_normalized, recipe.reach, is_crowded=recipe.rate_hz > 0)
    front = constants.front_end(found.adc, window, found.placement, scale, config.quantization.input_bits)
    return Plan(found.adc, window, front, architecture, recipe, found.folds)
