// Counts samples for all channels. `now` is the time of the first sample of the word that came DELAY clocks ago.
// A load gives the preset to the first word that comes in or after its clock.
`timescale 1 ns / 1 ps

module timing_timestamp #(
    parameter integer LANES = 1, BITS = 50, DELAY = 6
) (
    input  wire clk,
    input  wire reset,
    input  wire samples_valid,
    input  wire sync,
    input  wire [BITS-1:0] preset,
    input  wire load,
    input  wire arm,
    input  wire sync_always,
    output reg  armed,
    output reg  [BITS-1:0] now
);
    localparam [BITS-1:0] STEP = {{BITS-4{1'b0}}, LANES[3:0]};

    reg was_high;
    wire rises = sync && !was_high;
    wire counts, loads;
    timing_delay #(.STEPS(DELAY)) words (.clk(clk), .reset(reset), .step(1'b1), .in(samples_valid), .out(counts));
    timing_delay #(.STEPS(DELAY - 1)) beside_them (
        .clk(clk), .reset(reset), .step(1'b1), .in(load || rises && (armed || sync_always)), .out(loads)
    );

    always @(posedge clk) begin
        was_high <= sync;
        armed <= arm || armed && !rises;
        if (loads) now <= preset;
        else if (counts) now <= now + STEP;
        if (reset) {armed, now} <= 0;
    end
endmodule
