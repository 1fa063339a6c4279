"""Events are made ready for training here: split, surveyed, windowed and cut. No TensorFlow is needed."""
