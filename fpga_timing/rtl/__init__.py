"""A self-triggering core is written here in Verilog, simulated, and synthesised with open tools."""
