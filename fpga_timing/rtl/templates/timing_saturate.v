// Narrows a signed number. One that does not fit becomes the nearest that does.
`timescale 1 ns / 1 ps

module timing_saturate #(
    parameter integer IN_BITS = 16, OUT_BITS = 8
) (
    input  wire [IN_BITS-1:0] in,
    output wire [OUT_BITS-1:0] out
);
    wire negative = in[IN_BITS-1];
    wire fits = in[IN_BITS-1:OUT_BITS-1] == {IN_BITS-OUT_BITS+1{negative}};
    assign out = fits ? in[OUT_BITS-1:0] : {negative, {OUT_BITS-1{!negative}}};
endmodule
