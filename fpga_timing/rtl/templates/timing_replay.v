// Moves the words of a granted window so that it ends in the last lane, in one clock.
`timescale 1 ns / 1 ps

module timing_replay #(
    parameter integer LANES = 1, LANE_BITS = 1, BITS = 18, WORDS = 5, LENGTH = 16
) (
    input  wire clk,
    input  wire reset,
    input  wire start,                 // the window's words follow, from the next clock on
    input  wire [LANE_BITS-1:0] lane,  // it ends in this lane; given with `start`
    input  wire [LANES*BITS-1:0] word,
    output reg  [LANES*BITS-1:0] aligned,
    output reg  [LANES-1:0] in_window,  // the samples before the window are for the pile-up test, or of no use
    output reg  last,
    output reg  valid
);
    localparam integer LEFT_BITS = $clog2(WORDS + 1);

    reg [LEFT_BITS-1:0] left;
    reg [LANE_BITS-1:0] last_lane;
    reg [LANES*BITS-1:0] previous;
    reg [2*LANES*BITS-1:0] moved;
    integer power, i;
    always @* begin
        moved = {word, previous} >> BITS;
        for (power = 0; power < LANE_BITS; power = power + 1)
            if (last_lane[power]) moved = moved >> (BITS << power);
    end

    // A lane is in the window in this many of the last words.
    function [LEFT_BITS-1:0] words_in_window(input integer place);
        integer words;
        begin
            words = (LENGTH + place) / LANES;
            words_in_window = words > WORDS ? WORDS[LEFT_BITS-1:0] : words[LEFT_BITS-1:0];
        end
    endfunction

    always @(posedge clk) begin
        if (left != 0) {left, previous} <= {left - 1'b1, word};
        if (start) {left, last_lane} <= {WORDS[LEFT_BITS-1:0], lane};
        aligned <= moved[LANES*BITS-1:0];
        for (i = 0; i < LANES; i = i + 1) in_window[i] <= left != 0 && {1'b0, left} <= {1'b0, words_in_window(i)};
        last <= left == 1;
        valid <= left != 0;
        if (reset) {left, previous, in_window, last, valid} <= 0;
    end
endmodule
