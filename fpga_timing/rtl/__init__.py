"""Verilog for a self-triggering core, its simulation and open synthesis."""
