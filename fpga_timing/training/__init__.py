"""Models, loss, training and freezing: the only part that imports TensorFlow and QKeras."""
