# Two simulated SiPMs that see the same flash. About two minutes on two cores.
#
# For your own data, replace `simulation` by
#   data:
#     path: events.npz
# docs/config.md lists every key.
simulation:
  preset: sipm
  events: 10000

model:
  type: cnn   # fc | cnn | lstm

hls:
  backend: Vitis
  part: xcku115-flvb2104-2-i
  clock_ns: 5
