"""The reference window is placed here. It depends on the data, and on no choice of network, window or recipe."""

from dataclasses import replace

import numpy as np

from fpga_timing.config import Config, Model, Window
from fpga_timing.dataset.constants import front_end
from fpga_timing.dataset.pile_up import with_pile_up_limits
from fpga_timing.dataset.window import Placement, rise_samples, window_mode
from fpga_timing.measurement.selection import Selection
from fpga_timing.waveforms.events import Events


def fit_selection(config: Config, placement: Placement, train: Events) -> tuple[Selection, int]:
    """Return the rules for which events count, and the gate that a short window needs as its `window.earliest`."""
    surveys, rise = placement.surveys, rise_samples(placement.surveys)
    # The user's anchor and delays say which of a record's pulses is meant, so they hold here too.
    given = config.window
    least = Config().but(adc=config.adc, window=Window(anchor=given.anchor, delays=given.delays))
    window = least.window.but(mode=window_mode(least, surveys))
    window = placement.choose(least.but(window=window, model=Model()), reach=0)
    skips_a_pulse = given.earliest is not None and given.earliest > (window.anchor or 0)  # and so does such a gate
    if skips_a_pulse:
        window = window.but(mode="triggered", earliest=given.earliest)

    def fitted(window: Window) -> Selection:
        return Selection.fit(config, front_end(least.but(window=window), surveys, train)[0], train, surveys)

    everything = np.arange(len(train))
    ungated = fitted(window).uncut(train, everything)
    gate = placement.gate(window, ungated.view.anchors, ungated.typical)
    selection = fitted(window if skips_a_pulse else window.but(earliest=gate))
    if config.cuts.pile_up:
        limited = with_pile_up_limits(selection.reference, train.waveforms, ungated.typical, rise)
        selection = replace(selection, reference=limited)
    return selection, gate
