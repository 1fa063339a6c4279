# The clock that the sample rate needs: {{ lanes }} x {{ core.sample_period_ns }} ns.
create_clock -name clk -period {{ "%.3f" % (lanes * core.sample_period_ns) }} [get_ports clk]

# Out of context, the design around this one is unknown. A fifth of the period is left for it on each side.
set_input_delay -clock clk -max {{ "%.3f" % (lanes * core.sample_period_ns / 5) }} [get_ports -filter {DIRECTION == IN && NAME != clk}]
set_output_delay -clock clk -max {{ "%.3f" % (lanes * core.sample_period_ns / 5) }} [all_outputs]
