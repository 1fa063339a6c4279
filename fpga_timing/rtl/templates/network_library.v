// These modules are alkaid's, by Chang Sun, and are under the GNU LGPL, version 3 or later; see NOTICE.md.
// fpga-timing has changed only their names, by putting `timing_network_` before each.
// verilator lint_save
// verilator lint_off WIDTH
// verilator lint_off DECLFILENAME
// verilator lint_off GENUNNAMED
{{ network.library }}
// verilator lint_restore
