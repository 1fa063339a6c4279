// Makes a height into an input of the network, in three clocks: it adds the pedestal, rounds half up and saturates.
`timescale 1 ns / 1 ps

module timing_scaler #(
    parameter integer BITS = 14, INPUT_BITS = 10, PEDESTAL = 0, DROPPED_BITS = 0
) (
    input  wire clk,
    input  wire [BITS-1:0] height,
    output reg  [INPUT_BITS-1:0] scaled
);
    localparam integer WIDE = (BITS > INPUT_BITS ? BITS : INPUT_BITS) + 1, ADDED = PEDESTAL + (1 << DROPPED_BITS) / 2;

    reg signed [WIDE-1:0] sum;
    reg  [WIDE-1:0] rounded;
    wire [INPUT_BITS-1:0] saturated;
    timing_saturate #(.IN_BITS(WIDE), .OUT_BITS(INPUT_BITS)) saturate (.in(rounded), .out(saturated));
    always @(posedge clk) begin
        sum <= {{WIDE-BITS{height[BITS-1]}}, height} + ADDED[WIDE-1:0];
        rounded <= sum >>> DROPPED_BITS;
        scaled <= saturated;
    end
endmodule
