# Synthesises, places and routes {{ layout.top }} out of context, and exits with 1 if it misses the clock of timing.xdc.
#
#     vivado -mode batch -source vivado_ooc.tcl -tclargs PART
#
# Reports and the checkpoint go into the folder `vivado`. This script has not been run with Vivado itself.
if {[llength $argv] != 1} {
    puts "Give the part, as in: -tclargs xczu7ev-ffvc1156-2-e"
    exit 2
}
set here [file dirname [file normalize [info script]]]
set out [file join $here vivado]
file mkdir $out

set listing [open [file join $here sources.f]]
foreach name [regexp -all -inline {\S+} [read $listing]] {
    read_verilog [list [file join $here $name]]
}
close $listing
{% if ip %}

set ip [file join $here .. hls {{ solution }} syn verilog]
if {![file isdirectory $ip]} {
    puts "The IP's RTL is not in $ip. Make it with: fpga-timing synth RUN"
    exit 2
}
read_verilog [glob -directory $ip *.v]
foreach table [glob -nocomplain -directory $ip *.dat] {
    read_mem [list $table]
}
{% endif %}
read_xdc -mode out_of_context [list [file join $here timing.xdc]]

synth_design -top {{ layout.top }} -part [lindex $argv 0] -mode out_of_context
opt_design
place_design
phys_opt_design
route_design
report_utilization -file [file join $out utilization.rpt]
report_timing_summary -file [file join $out timing.rpt]
write_checkpoint -force [file join $out {{ layout.top }}.dcp]

set slack [get_property SLACK [get_timing_paths -setup -max_paths 1]]
puts "The worst setup slack is $slack ns."
exit [expr {$slack < 0}]
