"""A core that is trained for a rate meets a stream from the simulator, whose true times are known."""

import numpy as np
import pytest
from streams import errors_ns, stream_of

import fpga_timing
from fpga_timing.config import Simulation
from fpga_timing.report import plots
from fpga_timing.timing.resolution import robust_sigma

pytestmark = pytest.mark.usefixtures("quick")

RATE_HZ, PULSES, LONE_NS = 7.6e6, 8000, 0.012


def test_most_pulses_get_a_good_time_and_the_report_says_how_many():
    events = fpga_timing.simulate(preset="white-noise", events=3000)
    keys = {"training": {"rate_hz": RATE_HZ, "steps": 20_000}, "checks": {"csim_waveforms": 20}}
    result = fpga_timing.fit(events, quiet=True, **keys)
    assert result.passed and "assumes a linear detector" in " ".join(repr(result).split())
    assert plots.crowding(result._material)

    rng = np.random.default_rng(0)
    true_ns = 100 + np.cumsum(rng.exponential(1e9 / RATE_HZ, PULSES))
    setup = Simulation.model_validate({"preset": "white-noise"})
    hits = result.core.scan(stream_of(setup, true_ns, int(true_ns[-1]) + 99, rng))
    errors, flagged = errors_ns(hits.time_ns, true_ns), hits.flags & fpga_timing.Flag.PILE_UP > 0
    good_share = np.sum(np.abs(errors) < 4 * LONE_NS) / PULSES
    assert good_share > 0.88 and np.mean(np.abs(errors) > 2) < 0.01
    assert 0.85 < robust_sigma(errors / hits.sigma_ns) < 1.2
    assert np.mean(flagged[np.abs(errors) > 20 * LONE_NS]) > 0.8 and flagged.mean() < 0.15

    stated = result.report["crowding"]["rates"][2]
    assert stated["efficiency"] == pytest.approx(len(hits) / PULSES, abs=0.01)
    assert stated["fixed"]["good_share"] == pytest.approx(good_share, abs=0.025)
    assert stated["fixed_over_cfd"]["robust"] < 0.9
