"""Train a Keras model of your own without labels, and save it as firmware: python examples/own_model.py [FOLDER]

The cells also run one by one in a notebook, where `result` shows itself as a table.
"""

# %% Your events would come from `fpga_timing.read("events.npz")`.
import sys

import keras

import fpga_timing

events = fpga_timing.simulate(preset="white-noise", events=4000)

# %% The model sees one channel's window, and gives one number. Its input sets the window's length.
keras.utils.set_random_seed(0)
model = keras.Sequential(
    [
        keras.Input((20, 1)),
        keras.layers.Conv1D(6, 5, strides=2, use_bias=False),
        keras.layers.BatchNormalization(),
        keras.layers.ReLU(),
        keras.layers.Flatten(),
        keras.layers.Dropout(0.1),
        keras.layers.Dense(24, activation="relu"),
        keras.layers.Dense(1),
    ]
)

# %% This trains, quantizes, folds the calibration in, and simulates the HLS project. It takes under a minute.
training = {"steps": 10_000, "shift_samples": 0.3}
result = fpga_timing.fit(events, model=model, training=training, checks={"csim_waveforms": 400})
print(result)

# %% Times from any method can be measured in the same way.
times_ns = result.core.predict(events[result.test_events])
print(fpga_timing.resolution(times_ns))

# %% Every command takes the saved folder, as in `fpga-timing synth hls_projects/own-model`.
result.save(sys.argv[1] if len(sys.argv) == 2 else "hls_projects/own-model")
