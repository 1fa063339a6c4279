// Finds threshold crossings, and gives each one's window in the clock after its last sample has come.
// Crossings are more than QUIET samples apart, so with LANES <= QUIET a clock ends one window at most.
`timescale 1 ns / 1 ps

module timing_trigger #(
    parameter integer LANES = 1, HEIGHT_BITS = 15, INPUT_BITS = 10, COUNT_BITS = 52,
    parameter integer THRESHOLD = 100, QUIET = 8, LENGTH = 16, BEFORE = 4, PEDESTAL = 0, DROPPED_BITS = 0
) (
    input  wire clk,
    input  wire reset,
    input  wire [LANES*HEIGHT_BITS-1:0] heights,
    input  wire [LANES-1:0] clipped,
    input  wire heights_valid,
    output reg  [LENGTH*INPUT_BITS-1:0] window,  // the earliest sample lowest
    output reg  [COUNT_BITS-1:0] crossing,       // its sample's number
    output reg  [2:0] flags,                     // starts before the stream, pile-up, clipped
    output reg  found
);
    localparam integer KEPT = LENGTH + LANES - 1;
    localparam integer INPUT_MAX = (1 << (INPUT_BITS - 1)) - 1;

    // Round half up, and saturate.
    function [INPUT_BITS-1:0] network_input(input signed [HEIGHT_BITS-1:0] height);
        reg signed [HEIGHT_BITS-1:0] value;
        begin
            value = (height + PEDESTAL + (1 << DROPPED_BITS) / 2) >>> DROPPED_BITS;
            if (value >>> (INPUT_BITS - 1) == 0 || value >>> (INPUT_BITS - 1) == -1) network_input = value;
            else network_input = value < 0 ? ~INPUT_MAX : INPUT_MAX;
        end
    endfunction

    // A sample below half the threshold is quiet. QUIET of them in a row arm the trigger, and firing disarms it.
    reg armed, next_armed;
    reg [QUIET-1:0] loud, next_loud;
    reg [LANES-1:0] fires;
    reg [LANES*INPUT_BITS-1:0] inputs;
    reg signed [HEIGHT_BITS-1:0] height;
    integer lane;
    always @* begin
        next_armed = armed;
        next_loud = loud;
        for (lane = 0; lane < LANES; lane = lane + 1) begin
            height = heights[lane*HEIGHT_BITS +: HEIGHT_BITS];
            next_armed = next_armed || next_loud == 0;
            fires[lane] = next_armed && height >= THRESHOLD;
            next_armed = next_armed && !fires[lane];
            next_loud = {next_loud, height >= (THRESHOLD + 1) / 2};
            inputs[lane*INPUT_BITS +: INPUT_BITS] = network_input(height);
        end
    end

    // The recent past, the earliest lowest. Pile-up looks back a further LENGTH samples.
    reg [KEPT*INPUT_BITS-1:0] past_inputs;
    reg [KEPT-1:0] past_clipped, past_real;
    reg [KEPT+LENGTH-1:0] past_fires;
    reg [COUNT_BITS-1:0] count;  // the number of the sample at past_inputs[BEFORE]
    reg moved;
    always @(posedge clk) begin
        moved <= heights_valid;
        if (heights_valid) begin
            armed <= next_armed;
            loud <= next_loud;
            past_inputs <= {inputs, past_inputs} >> LANES*INPUT_BITS;
            past_clipped <= {clipped, past_clipped} >> LANES;
            past_real <= {{LANES{1'b1}}, past_real} >> LANES;
            past_fires <= {fires, past_fires} >> LANES;
            count <= count + LANES;
        end
        if (reset) begin
            {moved, armed, loud, past_clipped, past_real, past_fires} <= 0;
            past_inputs <= {KEPT{network_input(0)}};
            count <= BEFORE - KEPT;
        end
    end

    // The window that ends in lane j of the latest word starts at past_inputs[j].
    reg [LANES-1:0] ends;
    reg [$clog2(LANES+1)-1:0] last_lane;
    integer j;
    always @* begin
        ends = past_fires[LENGTH+BEFORE +: LANES];
        found = moved && ends != 0;
        {window, flags, last_lane} = 0;
        for (j = 0; j < LANES; j = j + 1)
            if (LANES == 1 || ends[j]) begin
                last_lane = last_lane | j;
                window = window | past_inputs[j*INPUT_BITS +: LENGTH*INPUT_BITS];
                flags = flags | {!past_real[j], |(past_fires[j +: 2*LENGTH] & ~({{2*LENGTH-1{1'b0}}, 1'b1} << (LENGTH + BEFORE))),
                                 |past_clipped[j +: LENGTH]};
            end
        crossing = count + last_lane;
    end
endmodule
