# Smooth pulses in white noise: the one case with an exact Cramér-Rao bound to compare with.
# A template fit is optimal here, so expect the network to match it and not to beat it.
simulation:
  preset: white-noise
  clock_locked: false   # true puts every pulse at the same sub-sample phase

hls:
  part: xczu7ev-ffvc1156-2-e
