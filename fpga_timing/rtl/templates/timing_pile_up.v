// Marks the samples that are too far from the baseline to start a window, and those that rise as no lone pulse does.
`timescale 1 ns / 1 ps

module timing_pile_up #(
    parameter integer LANES = 1, HEIGHT_BITS = 15, LAG = 1, SHARE_BITS = 4, START_LIMIT = 50, RISE_LIMIT = 80
) (
    input  wire clk,
    input  wire reset,
    input  wire [LANES*HEIGHT_BITS-1:0] heights,
    input  wire heights_valid,
    output reg  [LANES-1:0] astray,
    output reg  [LANES-1:0] rising
);
    localparam integer GAIN_BITS = HEIGHT_BITS + 1;

    // The earliest is lowest.
    reg  [LAG*HEIGHT_BITS-1:0] past_heights;
    reg  [LAG*GAIN_BITS-1:0] past_gains;
    reg  [LANES*GAIN_BITS-1:0] gains;
    wire [(LANES+LAG)*HEIGHT_BITS-1:0] all_heights = {heights, past_heights};
    wire [(LANES+LAG)*GAIN_BITS-1:0] all_gains = {gains, past_gains};

    integer i;
    always @*
        for (i = 0; i < LANES; i = i + 1)
            gains[i*GAIN_BITS +: GAIN_BITS] = $signed(heights[i*HEIGHT_BITS +: HEIGHT_BITS]) - $signed(all_heights[i*HEIGHT_BITS +: HEIGHT_BITS]);

    reg signed [HEIGHT_BITS-1:0] height, earlier;
    reg signed [GAIN_BITS-1:0] gained, gained_before;
    reg signed [GAIN_BITS:0] allowed;
    integer lane;
    always @*
        for (lane = 0; lane < LANES; lane = lane + 1) begin
            height = heights[lane*HEIGHT_BITS +: HEIGHT_BITS];
            earlier = all_heights[lane*HEIGHT_BITS +: HEIGHT_BITS];
            gained = gains[lane*GAIN_BITS +: GAIN_BITS];
            gained_before = all_gains[lane*GAIN_BITS +: GAIN_BITS];
            allowed = (gained_before >>> 1) + (earlier >>> SHARE_BITS) + RISE_LIMIT;
            astray[lane] = height > START_LIMIT || height < -START_LIMIT;
            rising[lane] = gained > allowed;
        end

    always @(posedge clk)
        if (reset)
            {past_heights, past_gains} <= 0;
        else if (heights_valid) begin
            past_heights <= all_heights >> LANES*HEIGHT_BITS;
            past_gains <= all_gains >> LANES*GAIN_BITS;
        end
endmodule
