"""TensorFlow, Keras and QKeras are imported here, without their start-up notices."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from fpga_timing.errors import InputError

os.environ["KERAS_BACKEND"] = "tensorflow"
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")  # its order of summation varies from run to run


@contextmanager
def native_messages_held_back() -> Iterator[None]:
    """TensorFlow's C++ writes to the terminal before any setting is read. Show that only on failure."""
    terminal = os.dup(2)
    with tempfile.TemporaryFile() as held:
        os.dup2(held.fileno(), 2)
        try:
            yield
        except Exception:
            held.seek(0)
            os.write(terminal, held.read())
            raise
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)


with native_messages_held_back(), warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import keras

    if keras.backend.backend() != "tensorflow":
        raise InputError(
            f"Keras is already running on {keras.backend.backend()}, and training needs TensorFlow.",
            "Set the variable KERAS_BACKEND to tensorflow before Keras is imported.",
        )
    import qkeras
    import tensorflow as tf

    tf.get_logger().setLevel("ERROR")
    tf.function(tf.square, jit_compile=True)(tf.zeros(1))  # the compiler, too, announces its first use

__all__ = ["keras", "qkeras", "tf"]
