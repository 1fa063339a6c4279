// Finds threshold crossings, in three clocks. They are more than QUIET samples apart, so a word holds one at most.
`timescale 1 ns / 1 ps

module timing_trigger #(
    parameter integer LANES = 1, BITS = 14, QUIET = 8,
    parameter integer REACH = 20  // a crossing within this many samples after another is a repeat
) (
    input  wire clk,
    input  wire reset,
    input  wire [BITS-2:0] threshold,
    input  wire [LANES*BITS-1:0] heights,
    input  wire heights_valid,
    output reg  [LANES-1:0] crossings,
    output reg  [LANES-1:0] repeats,
    output reg  [LANES-1:0] dead,  // the trigger is not armed after such a sample
    output reg  valid
);
    localparam integer REACH_BITS = $clog2(REACH + LANES + 1);

    reg [LANES-1:0] high, loud;
    reg compared;
    integer i;
    always @(posedge clk) begin
        for (i = 0; i < LANES; i = i + 1) begin
            high[i] <= !heights[(i+1)*BITS-1] && heights[i*BITS +: BITS-1] >= threshold;
            loud[i] <= !heights[(i+1)*BITS-1] && {heights[i*BITS +: BITS-1], 1'b0} >= {1'b0, threshold};
        end
        compared <= heights_valid && !reset;
    end

    // A sample below half the threshold is quiet. QUIET of them in a row arm the trigger, and firing disarms it.
    reg [QUIET-1:0] was_loud;
    reg [LANES-1:0] fires, disarmed, next_fires, next_disarmed;
    reg armed, fired;
    wire [QUIET+LANES-1:0] all_loud = {loud, was_loud};
    integer lane;
    always @* begin
        armed = !disarmed[LANES-1];
        for (lane = 0; lane < LANES; lane = lane + 1) begin
            armed = armed || all_loud[lane +: QUIET] == 0;
            next_fires[lane] = armed && high[lane];
            armed = armed && !high[lane];
            next_disarmed[lane] = !armed;
        end
    end
    always @(posedge clk) begin
        if (compared) {was_loud, fires, disarmed} <= {all_loud[LANES +: QUIET], next_fires, next_disarmed};
        fired <= compared;
        if (reset) {was_loud, disarmed, fired} <= 0;
    end

    reg [REACH_BITS-1:0] reach;  // this many of the next samples are still within reach of the last crossing
    function [REACH_BITS-1:0] reach_after(input integer place);
        integer left;
        begin
            left = place + REACH + 1 - LANES;
            reach_after = left > 0 ? left[REACH_BITS-1:0] : 0;
        end
    endfunction
    integer k;
    always @(posedge clk) begin
        if (fired) reach <= reach > LANES[REACH_BITS-1:0] ? reach - LANES[REACH_BITS-1:0] : 0;
        for (k = 0; k < LANES; k = k + 1) begin
            repeats[k] <= fires[k] && reach > k[REACH_BITS-1:0];
            if (fired && fires[k]) reach <= reach_after(k);
        end
        {crossings, dead, valid} <= {fires, disarmed, fired};
        if (reset) {reach, valid} <= 0;
    end
endmodule
