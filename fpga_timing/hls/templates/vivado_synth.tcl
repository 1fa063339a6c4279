# Logic synthesis of the RTL that HLS wrote, with the clock constrained. Nothing is placed or routed.
cd [file dirname [file normalize [info script]]]
source project.tcl

add_files ${project_name}_prj/solution1/syn/verilog
read_xdc -mode out_of_context clock.xdc
synth_design -top $top -part $part -mode out_of_context
opt_design
file mkdir results
report_utilization -file results/utilization.rpt
report_timing_summary -file results/timing_summary.rpt
