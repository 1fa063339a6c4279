"""Self-triggering Verilog is written here, and simulated, proven, synthesised and routed with open tools."""
