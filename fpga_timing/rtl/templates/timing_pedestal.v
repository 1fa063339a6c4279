// Gives what the mean of a window's first bin has beyond the least peak, or 0.
`timescale 1 ns / 1 ps

module timing_pedestal #(
    parameter integer BITS = 16, LEAST_EXPONENT = 4
) (
    input  wire [BITS-1:0] mean,
    output wire [BITS-1:0] pedestal
);
    localparam [BITS-1:0] LEAST_PEAK = 1 << LEAST_EXPONENT;
    assign pedestal = mean[BITS-1] || mean < LEAST_PEAK ? 0 : mean - LEAST_PEAK;
endmodule
