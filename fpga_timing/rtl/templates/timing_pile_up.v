// Marks the samples that are too far from the baseline to start a window, and those that rise as no lone pulse does.
// It takes three clocks.
`timescale 1 ns / 1 ps

module timing_pile_up #(
    parameter integer LANES = 1, BITS = 14, LAG = 1, SHARE_BITS = 4
) (
    input  wire clk,
    input  wire reset,
    input  wire [BITS-2:0] start_limit,
    input  wire [BITS:0] rise_limit,
    input  wire [LANES*BITS-1:0] heights,
    input  wire heights_valid,
    output wire [LANES-1:0] astray,
    output wire [LANES-1:0] rising
);
    localparam integer WIDE = BITS + 3;

    function signed [WIDE-1:0] wide(input [BITS-1:0] height);
        wide = {{WIDE-BITS{height[BITS-1]}}, height};
    endfunction

    // The earliest is lowest.
    reg  [LAG*BITS-1:0] past_heights;
    reg  [LAG*WIDE-1:0] past_gains;
    wire [LANES*WIDE-1:0] gains;
    wire [(LANES+LAG)*BITS-1:0] all_heights = {heights, past_heights};
    wire [(LANES+LAG)*WIDE-1:0] all_gains = {gains, past_gains};
    reg gains_valid;
    always @(posedge clk) begin
        gains_valid <= heights_valid;
        if (heights_valid) past_heights <= all_heights[LANES*BITS +: LAG*BITS];
        if (gains_valid) past_gains <= all_gains[LANES*WIDE +: LAG*WIDE];
        if (reset) {past_heights, past_gains, gains_valid} <= 0;
    end

    genvar i;
    generate
        for (i = 0; i < LANES; i = i + 1) begin : lane
            wire [BITS-1:0] height = heights[i*BITS +: BITS];
            wire below = height[BITS-1];
            wire signed [WIDE-1:0] earlier = wide(all_heights[i*BITS +: BITS]);
            wire signed [WIDE-1:0] gained_before = all_gains[i*WIDE +: WIDE];
            reg signed [WIDE-1:0] gained, late_gained, share, allowed;
            reg [2:0] is_astray;
            reg is_rising;
            always @(posedge clk) begin
                gained <= wide(height) - earlier;
                share <= (earlier >>> SHARE_BITS) + $signed({2'b0, rise_limit});
                late_gained <= gained;
                allowed <= (gained_before >>> 1) + share;
                is_rising <= late_gained > allowed;
                is_astray <= {is_astray[1:0], {height[BITS-2:0] ^ {BITS-1{below}}, below} > {start_limit, 1'b0}};
            end
            assign gains[i*WIDE +: WIDE] = gained;
            assign {astray[i], rising[i]} = {is_astray[2], is_rising};
        end
    endgenerate
endmodule
