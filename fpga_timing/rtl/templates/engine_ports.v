module timing_engine (
    input  wire clk,
    input  wire reset,
    output wire ready,         // one more window may be claimed
    input  wire claim,         // one is on its way, and nothing can hold it up
    input  wire [{{ layout.inputs_bits - 1 }}:0] inputs,
    input  wire inputs_valid,
    output wire [{{ core.output.bits - 1 }}:0] fine,   // each window's time from its anchor, in their order
    output wire fine_valid
);
