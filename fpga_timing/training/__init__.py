"""Models are trained and frozen here. It is the only part that imports TensorFlow and QKeras."""
