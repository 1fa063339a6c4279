// Gives what came in STEPS steps ago. With the reset tied low, it fits into shift-register LUTs.
`timescale 1 ns / 1 ps

module timing_delay #(
    parameter integer BITS = 1, STEPS = 1
) (
    input  wire clk,
    input  wire reset,
    input  wire step,
    input  wire [BITS-1:0] in,
    output wire [BITS-1:0] out
);
    generate
        if (STEPS == 0) begin : none
            wire unused = &{clk, reset, step};
            assign out = in;
        end else begin : line
            reg  [STEPS*BITS-1:0] past;
            wire [STEPS*BITS-1:0] moved;
            assign {out, moved} = {past, in};
            always @(posedge clk)
                if (reset) past <= 0;
                else if (step) past <= moved;
        end
    endgenerate
endmodule
