"""Each preset stands for these values of the other keys in its section of the config."""

from typing import Any

SIMULATION_PRESETS: dict[str, dict[str, Any]] = {
    "sipm": {},
    "scintillator": {  # configs/quickstart.yaml gives the sources
        "photons": 170, "emission_rise_ns": 0.9, "emission_ns": 2.1, "counter_cm": 12, "refractive_index": 1.58,
        "optical_crosstalk": 0.087, "dark_rate_hz": 1.5e6,
    },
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

MODEL_PRESETS: dict[str, dict[str, Any]] = {
    "paper-toy-cnn": {"type": "cnn", "filters": [8, 16, 32], "dense": [64, 64]},
    "paper-ecal-fc": {"type": "fc", "dense": [64, 64, 64, 64]},
    "paper-ecal-cnn": {"type": "cnn", "filters": [8, 16, 32], "dense": [64, 64]},
    "paper-ecal-lstm": {"type": "lstm", "units": [20, 10, 5], "dense": [64, 64]},
}

PRESET_WINDOW_SAMPLES = {"paper-toy-cnn": 2048, "paper-ecal-fc": 800, "paper-ecal-cnn": 800, "paper-ecal-lstm": 800}
