// Gives the running sum of the heights at each sample, in three clocks. It wraps round, but its differences are right.
`timescale 1 ns / 1 ps

module timing_sums #(
    parameter integer LANES = 1, BITS = 14, SUM_BITS = 16
) (
    input  wire clk,
    input  wire reset,
    input  wire [LANES*BITS-1:0] heights,
    input  wire heights_valid,
    output reg  [LANES*SUM_BITS-1:0] sums
);
    // Running sums within groups of `size` lanes become those within groups of twice as many.
    function [LANES*SUM_BITS-1:0] joined(input [LANES*SUM_BITS-1:0] parts, input integer size);
        integer i;
        begin
            joined = parts;
            for (i = size; i < LANES; i = i + 1)
                if (i / size % 2 == 1)
                    joined[i*SUM_BITS +: SUM_BITS] = parts[i*SUM_BITS +: SUM_BITS] + parts[(i/size*size-1)*SUM_BITS +: SUM_BITS];
        end
    endfunction

    reg [LANES*SUM_BITS-1:0] widened, in_pairs, in_word;
    integer lane, k;
    always @*
        for (lane = 0; lane < LANES; lane = lane + 1)
            widened[lane*SUM_BITS +: SUM_BITS] = {{SUM_BITS-BITS+1{heights[(lane+1)*BITS-1]}}, heights[lane*BITS +: BITS-1]};

    reg [1:0] valid;
    always @(posedge clk) begin
        valid <= {valid[0], heights_valid};
        in_pairs <= joined(widened, 1);
        in_word <= joined(joined(in_pairs, 2), 4);
        if (valid[1])
            for (k = 0; k < LANES; k = k + 1)
                sums[k*SUM_BITS +: SUM_BITS] <= sums[(LANES-1)*SUM_BITS +: SUM_BITS] + in_word[k*SUM_BITS +: SUM_BITS];
        if (reset) {valid, sums} <= 0;
    end
endmodule
