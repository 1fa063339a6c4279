create_clock -period {{ plan.clock_ns }} -name ap_clk [get_ports ap_clk]
