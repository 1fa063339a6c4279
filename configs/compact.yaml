# A core small enough to unroll: self-triggering Verilog with no DSP, on simulated white-noise pairs.
# Its frozen network is in hls_projects/compact-reference/.
simulation:
  preset: white-noise

window:
  mode: triggered
  length: 14
  before: 3

model:
  type: fc
  dense: [16, 12, 8]

training:
  steps: 80000
  # The trigger finds the sample, so the network need only learn the time within it.
  # Keep this well above the resolution in samples, or k falls (Proposition 1).
  shift_samples: 0.3

quantization:
  weight_bits: 6
  activation_bits: 10
  sparsity: 0.67

hls:
  io_type: io_parallel
  strategy: Latency

rtl:
  enabled: true
  samples_per_clock: 4
