// Written by alkaid from the frozen network. NOTICE.md says what goes with that.
// verilator lint_save
// verilator lint_off WIDTH
// verilator lint_off DECLFILENAME
{{ network.verilog }}
// verilator lint_restore
