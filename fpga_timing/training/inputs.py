"""The front end's last step is done here in TensorFlow, as training shifts each window before it."""

from typing import Any

import numpy as np

from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.fixed.normalizer import MANTISSA_BITS, PEAK_BITS, RECIPROCAL_BITS, RECIPROCALS
from fpga_timing.training.tensorflow import tf


def real_inputs(front: FrontEnd, windows: Any, gain: float) -> Any:
    """Map waveforms x length heights to the network's inputs, as `FrontEnd.real_inputs` does but for their rounding."""
    normalizer, step = front.normalizer, front.input.step
    if normalizer is None:
        return (windows + front.pedestal_counts) * (gain * step / 2**front.dropped_bits)
    means = windows @ normalizer.means(np.eye(front.length)).astype(np.float32)
    peak = tf.maximum(tf.reduce_max(means, axis=1, keepdims=True), 2.0**normalizer.least_exponent)
    # The network must meet the same coarse division as in the firmware, or it would not learn to ignore it.
    exponent, mantissa = _exponent_and_mantissa(peak)
    reciprocal = tf.gather(tf.constant(RECIPROCALS, tf.float32), mantissa) * 2.0 ** (-exponent - RECIPROCAL_BITS)
    shape = 2**PEAK_BITS * means * reciprocal - step / 2  # the firmware rounds down
    size = (exponent + tf.cast(mantissa, tf.float32) / 2**MANTISSA_BITS) / 2
    centred = tf.concat([shape, size], axis=1) - step * tf.constant(normalizer.centres, tf.float32)
    return tf.clip_by_value(centred, front.input.min * step, front.input.max * step)


def _exponent_and_mantissa(positive: Any) -> tuple[Any, Any]:
    """A float32 holds both: 23 bits of mantissa, below an exponent that is biased by 127."""
    logarithm = tf.bitcast(positive, tf.int32) // 2 ** (23 - MANTISSA_BITS)
    return tf.cast(logarithm // 2**MANTISSA_BITS - 127, tf.float32), logarithm % 2**MANTISSA_BITS
