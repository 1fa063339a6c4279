// Finds the rises of pulses in a crowded stream, in three clocks. Its hits are more than HOLD_OFF samples apart.
// The hold-off starts anew with every rise, hit or not, so no lane waits for the decision of the one before it.
`timescale 1 ns / 1 ps

module timing_rise_trigger #(
    parameter integer LANES = 1, BITS = 14, LAG = 2, SHARE_BITS = 3, HOLD_OFF = 7
) (
    input  wire clk,
    input  wire reset,
    input  wire [BITS-2:0] threshold,
    input  wire [LANES*BITS-1:0] heights,
    input  wire heights_valid,
    output reg  [LANES-1:0] crossings,
    output reg  [LANES-1:0] dead,  // such a sample fires, or could not have fired
    output reg  valid
);
    // The earliest is lowest.
    reg  [LAG*BITS-1:0] past_heights;
    wire [(LANES+LAG)*BITS-1:0] all_heights = {heights, past_heights};
    reg  summed, compared;
    always @(posedge clk) begin
        if (heights_valid) past_heights <= all_heights[LANES*BITS +: LAG*BITS];
        {summed, compared, valid} <= {heights_valid, summed, compared};
        if (reset) {past_heights, summed, compared, valid} <= 0;
    end

    wire [LANES-1:0] high;
    genvar i;
    generate
        for (i = 0; i < LANES; i = i + 1) begin : lane
            wire [BITS-1:0] height = heights[i*BITS +: BITS], earlier = all_heights[i*BITS +: BITS];
            reg signed [BITS:0] excess, pedestal;
            reg is_high;
            always @(posedge clk) begin
                excess <= {height[BITS-1], height} - {2'b0, threshold};
                pedestal <= earlier[BITS-1] ? 0 : {1'b0, earlier} + ({1'b0, earlier} >> SHARE_BITS);
                is_high <= excess >= pedestal;
            end
            assign high[i] = is_high;
        end
    endgenerate

    reg  last_high;
    reg  [HOLD_OFF-1:0] past_onsets;
    wire [LANES:0] all_high = {high, last_high};
    wire [LANES-1:0] was_high = all_high[LANES-1:0];
    wire [HOLD_OFF+LANES-1:0] onsets = {high & ~was_high, past_onsets};
    integer k;
    always @(posedge clk) begin
        for (k = 0; k < LANES; k = k + 1) begin
            crossings[k] <= onsets[HOLD_OFF+k] && onsets[k +: HOLD_OFF] == 0;
            dead[k] <= high[k] || was_high[k] || onsets[k +: HOLD_OFF] != 0;
        end
        if (compared) {last_high, past_onsets} <= {all_high[LANES], onsets[LANES +: HOLD_OFF]};
        if (reset) {last_high, past_onsets} <= 0;
    end
endmodule
