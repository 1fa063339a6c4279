module timing_engine (
    input  wire clk,
    input  wire reset,
    output wire ready,         // one more window may be claimed
    input  wire claim,         // one is on its way, and nothing can hold it up
    input  wire [{{ layout.inputs_bits - 1 }}:0] inputs,
    input  wire inputs_valid,
{% if engine %}
    input  wire inputs_bank,
    input  wire [24:0] image_address,
    input  wire [31:0] image_word,
    input  wire store,
    output wire [31:0] stored_word,
    output wire uncalibrated,  // `fine` is beyond what the calibration of its bank covered
{% endif %}
    output wire [{{ core.output.bits - 1 }}:0] fine,   // each window's time from its anchor, in their order
{% if core.sigma %}
    output wire [7:0] sigma,   // the code of its standard deviation
    output wire untrusted,     // which is beyond the limit for pile-up
{% endif %}
    output wire fine_valid
);
