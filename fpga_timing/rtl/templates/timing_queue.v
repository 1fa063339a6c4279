// A queue whose input cannot wait. What finds it full is counted, and the next word says so in its top bit.
`timescale 1 ns / 1 ps

module timing_queue #(
    parameter integer BITS = 68, ADDRESS_BITS = 4
) (
    input  wire clk,
    input  wire reset,
    input  wire [BITS-1:0] in,
    input  wire in_valid,
    output wire [BITS:0] out,
    output wire out_valid,
    input  wire out_ready,
    output reg  [31:0] lost  // it stops at its greatest value
);
    reg [BITS:0] words[0:(1 << ADDRESS_BITS) - 1];
    reg [ADDRESS_BITS:0] written, taken;
    reg gap;

    wire full = written == (taken ^ (1 << ADDRESS_BITS));
    assign out = words[taken[ADDRESS_BITS-1:0]];
    assign out_valid = written != taken;

    always @(posedge clk) begin
        if (in_valid && !full) begin
            words[written[ADDRESS_BITS-1:0]] <= {gap, in};
            written <= written + 1;
        end
        if (in_valid) gap <= full;
        if (in_valid && full && !(&lost)) lost <= lost + 1;
        if (out_valid && out_ready) taken <= taken + 1;
        if (reset) {written, taken, gap, lost} <= 0;
    end
endmodule
