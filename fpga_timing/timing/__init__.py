"""The constraint, calibration, classical methods and metrics, in NumPy."""
