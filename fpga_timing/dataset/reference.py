"""The reference window is placed here. It depends on the data, and on no choice of network, window or recipe."""

from dataclasses import replace

import numpy as np

from fpga_timing.config import Config, Window
from fpga_timing.dataset.constants import front_end, usual_scale
from fpga_timing.dataset.pile_up import with_pile_up_limits
from fpga_timing.dataset.plan import AdcPlan, WindowPlan
from fpga_timing.dataset.window import Placement, rise_samples, window_mode
from fpga_timing.measurement.selection import Selection
from fpga_timing.waveforms.events import Events


def fit_selection(config: Config, adc: AdcPlan, placement: Placement, train: Events) -> tuple[Selection, int]:
    """Return the rules for which events count, and the gate that a short window needs as its `window.earliest`."""
    surveys, given = placement.surveys, config.window
    # The user's anchor and delays say which of a record's pulses is meant, so they hold here too.
    asked = Window(anchor=given.anchor, delays=given.delays)
    window = placement.choose(asked, window_mode(Config(), surveys), is_normalized=False, reach=0)
    skips_a_pulse = (given.earliest or 0) > window.anchor  # and so does such a gate
    if given.earliest and skips_a_pulse:
        window = replace(window, mode="triggered", earliest=given.earliest)

    def fitted(window: WindowPlan) -> Selection:
        return Selection.fit(config, front_end(adc, window, placement, usual_scale(surveys)), train, surveys)

    ungated = fitted(window).uncut(train, np.arange(len(train)))
    gate = placement.gate(window, ungated.view.anchors, ungated.typical)
    selection = fitted(window if skips_a_pulse else replace(window, earliest=gate))
    if config.cuts.pile_up:
        limited = with_pile_up_limits(selection.reference, train.waveforms, ungated.typical, rise_samples(surveys))
        selection = replace(selection, reference=limited)
    return selection, gate
