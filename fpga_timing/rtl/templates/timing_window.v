// Keeps the recent past, and gives each window with its flags, two clocks after the word in which it ends.
`timescale 1 ns / 1 ps

module timing_window #(
    parameter integer LANES = 1, LANE_BITS = 1, BITS = 10, LENGTH = 16,
    parameter integer VALUES = 16,  // running sums need one more than LENGTH, from just before the window
    parameter integer SETTLED = 6,  // a spoilt sample counts from this place of the window on
    parameter [BITS-1:0] BLANK = 0  // the value of samples before the stream
) (
    input  wire clk,
    input  wire reset,
    input  wire [LANES*BITS-1:0] values,
    input  wire [LANES-1:0] clipped,
    input  wire [LANES-1:0] repeats,
    input  wire [LANES-1:0] live,
    input  wire [LANES-1:0] astray,  // a window must not start at such a sample
    input  wire [LANES-1:0] spoilt,
    input  wire [LANES-1:0] ends,    // a window ends at this sample
    input  wire valid,
    output reg  [VALUES*BITS-1:0] window,  // the earliest lowest
    output reg  [2:0] flags,               // leaves the stream, pile-up, clipped
    output reg  [LANE_BITS-1:0] lane,      // it ends in this lane
    output reg  found
);
    localparam integer KEPT = LENGTH + LANES - 1, KEPT_BITS = (VALUES + LANES - 1) * BITS, LAST_LANE = LANES - 1;
    localparam [LENGTH-1:0] LATE = {LENGTH{1'b1}} << SETTLED;

    // The earliest is lowest, so the window that ends in lane j of the latest word starts at place j.
    reg [KEPT_BITS-1:0] past_values;
    reg [KEPT-1:0] past_clipped, past_repeats, past_live, past_astray, past_spoilt;
    reg [LANE_BITS-1:0] first;
    reg ended;
    integer i;
    always @(posedge clk) begin
        ended <= valid && ends != 0;
        first <= LAST_LANE[LANE_BITS-1:0];  // if no other can end a window, the choice of lanes costs nothing
        for (i = 0; i < LAST_LANE; i = i + 1)
            if (ends[i]) first <= i[LANE_BITS-1:0];
        if (valid) begin
            past_values <= {values, past_values[KEPT_BITS-1:LANES*BITS]};
            past_clipped <= {clipped, past_clipped[KEPT-1:LANES]};
            past_repeats <= {repeats, past_repeats[KEPT-1:LANES]};
            past_live <= {live, past_live[KEPT-1:LANES]};
            past_astray <= {astray, past_astray[KEPT-1:LANES]};
            past_spoilt <= {spoilt, past_spoilt[KEPT-1:LANES]};
        end
        if (reset) begin
            {ended, past_clipped, past_repeats, past_live, past_astray, past_spoilt} <= 0;
            past_values <= {VALUES+LANES-1{BLANK}};
        end
    end

    // One bit of the lane's number at a time: a LUT then takes two of these steps.
    reg [KEPT_BITS-1:0] aligned;
    integer power, j;
    always @* begin
        aligned = past_values;
        for (power = 0; power < LANE_BITS; power = power + 1)
            if (first[power]) aligned = aligned >> (BITS << power);
    end

    always @(posedge clk) begin
        window <= aligned[VALUES*BITS-1:0];
        for (j = 0; j < LANES; j = j + 1)
            if (j == 0 || first == j[LANE_BITS-1:0])
                flags <= {
                    !(&past_live[j +: LENGTH]),
                    |past_repeats[j +: LENGTH] || past_astray[j] || |(past_spoilt[j +: LENGTH] & LATE),
                    |past_clipped[j +: LENGTH]
                };
        lane <= first;
        found <= ended && !reset;
    end
endmodule
