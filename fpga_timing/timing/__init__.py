"""This package holds the constraint, the calibration, the classical methods and the metrics, all in NumPy."""
