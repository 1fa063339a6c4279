// Finds threshold crossings, and gives each one's window in the clock after its last sample has come.
// Crossings are more than QUIET samples apart, so with LANES <= QUIET a clock ends one window at most.
`timescale 1 ns / 1 ps

module timing_trigger #(
    parameter integer LANES = 1, HEIGHT_BITS = 15, VALUE_BITS = 10, COUNT_BITS = 52,
    parameter integer THRESHOLD = 100, QUIET = 8, LENGTH = 16, BEFORE = 4, SETTLE = 2,
    parameter integer SUMS = 0,  // if 1, the window holds running sums of the heights, and else the network's inputs
    parameter integer PEDESTAL = 0, DROPPED_BITS = 0
) (
    input  wire clk,
    input  wire reset,
    input  wire [LANES*HEIGHT_BITS-1:0] heights,
    input  wire [LANES-1:0] clipped,
    input  wire [LANES-1:0] astray,  // a window must not start at such a sample,
    input  wire [LANES-1:0] spoilt,  // nor hold such a one from SETTLE samples after its crossing on
    input  wire heights_valid,
    output reg  [(LENGTH+SUMS)*VALUE_BITS-1:0] window,  // the earliest lowest; sums start one sample before
    output reg  [COUNT_BITS-1:0] crossing,              // its sample's number
    output reg  [2:0] flags,                            // starts before the stream, pile-up, clipped
    output reg  found
);
    localparam integer KEPT = LENGTH + LANES - 1;
    localparam integer INPUT_MAX = (1 << (VALUE_BITS - 1)) - 1;

    // Round half up, and saturate.
    function [VALUE_BITS-1:0] network_input(input signed [HEIGHT_BITS-1:0] height);
        reg signed [HEIGHT_BITS-1:0] value;
        begin
            value = (height + PEDESTAL + (1 << DROPPED_BITS) / 2) >>> DROPPED_BITS;
            if (value >>> (VALUE_BITS - 1) == 0 || value >>> (VALUE_BITS - 1) == -1) network_input = value;
            else network_input = value < 0 ? ~INPUT_MAX : INPUT_MAX;
        end
    endfunction

    // A sample below half the threshold is quiet. QUIET of them in a row arm the trigger, and firing disarms it.
    reg armed, next_armed;
    reg [QUIET-1:0] loud, next_loud;
    reg [LANES-1:0] fires;
    reg [LANES*VALUE_BITS-1:0] values;
    reg [(KEPT+SUMS)*VALUE_BITS-1:0] past_values;
    reg signed [VALUE_BITS-1:0] running_sum;
    reg signed [HEIGHT_BITS-1:0] height;
    integer lane;
    always @* begin
        next_armed = armed;
        next_loud = loud;
        running_sum = past_values[(KEPT+SUMS-1)*VALUE_BITS +: VALUE_BITS];
        for (lane = 0; lane < LANES; lane = lane + 1) begin
            height = heights[lane*HEIGHT_BITS +: HEIGHT_BITS];
            next_armed = next_armed || next_loud == 0;
            fires[lane] = next_armed && height >= THRESHOLD;
            next_armed = next_armed && !fires[lane];
            next_loud = {next_loud, height >= (THRESHOLD + 1) / 2};
            running_sum = running_sum + height;
            values[lane*VALUE_BITS +: VALUE_BITS] = SUMS ? running_sum : network_input(height);
        end
    end

    // The recent past, the earliest lowest. Pile-up looks back a further LENGTH samples.
    reg [KEPT-1:0] past_clipped, past_real, past_astray, past_spoilt;
    reg [KEPT+LENGTH-1:0] past_fires;
    reg [COUNT_BITS-1:0] count;  // the number of the sample at past_clipped[BEFORE]
    reg moved;
    always @(posedge clk) begin
        moved <= heights_valid;
        if (heights_valid) begin
            armed <= next_armed;
            loud <= next_loud;
            past_values <= {values, past_values} >> LANES*VALUE_BITS;
            past_clipped <= {clipped, past_clipped} >> LANES;
            past_astray <= {astray, past_astray} >> LANES;
            past_spoilt <= {spoilt, past_spoilt} >> LANES;
            past_real <= {{LANES{1'b1}}, past_real} >> LANES;
            past_fires <= {fires, past_fires} >> LANES;
            count <= count + LANES;
        end
        if (reset) begin
            {moved, armed, loud, past_clipped, past_real, past_astray, past_spoilt, past_fires} <= 0;
            past_values <= SUMS ? 0 : {KEPT{network_input(0)}};
            count <= BEFORE - KEPT;
        end
    end

    // The window that ends in lane j of the latest word starts at place j of the past.
    reg [LANES-1:0] ends;
    reg [$clog2(LANES+1)-1:0] last_lane;
    reg [(KEPT+SUMS)*VALUE_BITS-1:0] aligned;
    reg piled_up;
    integer j;
    always @* begin
        ends = past_fires[LENGTH+BEFORE +: LANES];
        found = moved && ends != 0;
        {flags, last_lane} = 0;
        for (j = 0; j < LANES; j = j + 1) begin
            piled_up = |(past_fires[j +: 2*LENGTH] & ~({{2*LENGTH-1{1'b0}}, 1'b1} << (LENGTH + BEFORE))) ||
                       past_astray[j] || |(past_spoilt[j +: LENGTH] >> (BEFORE + SETTLE));
            if (LANES == 1 || ends[j]) begin
                last_lane = last_lane | j;
                flags = flags | {!past_real[j], piled_up, |past_clipped[j +: LENGTH]};
            end
        end
        // One bit of the lane's number at a time: a LUT then takes two of these steps.
        aligned = past_values;
        for (j = 0; 1 << j < LANES; j = j + 1)
            if (last_lane[j]) aligned = aligned >> (VALUE_BITS << j);
        window = aligned;
        crossing = count + last_lane;
    end
endmodule
