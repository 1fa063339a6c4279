// Keeps one channel's windows until they are granted, 2**DEPTH_BITS of them. A trigger that finds no room is lost.
// A window is WORDS words, which overlapping windows share. Its note comes one clock after its grant, and its words
// from the second on.
`timescale 1 ns / 1 ps

module timing_buffer #(
    parameter integer LANES = 1, LANE_BITS = 1, BITS = 18, TIME_BITS = 50, DEPTH_BITS = 2,
    parameter integer WORDS = 5,
    parameter integer LEAD = 2  // a window's first word came this many words before its trigger
) (
    input  wire clk,
    input  wire reset,
    input  wire [BITS-1:0] word,
    input  wire [LANES-1:0] triggers,  // in the lane in which the window will end
    input  wire word_valid,
    input  wire [TIME_BITS-1:0] now,   // the time of the word that came one clock before
    output reg  triggered,
    output wire lost,
    output wire request,
    input  wire grant,
    output reg  [TIME_BITS+LANE_BITS:0] note,  // triggers were lost before it, its last lane, and `now` as it was complete
    output reg  [BITS-1:0] replayed
);
    localparam integer ADDRESS_BITS = $clog2(WORDS) + DEPTH_BITS, REST = WORDS - 1, REST_BITS = $clog2(WORDS + 1);

    wire [BITS-1:0] earlier;
    timing_delay #(.BITS(BITS), .STEPS(LEAD + 1)) before_trigger (
        .clk(clk), .reset(reset), .step(word_valid), .in(word), .out(earlier)
    );

    reg [LANE_BITS-1:0] lane;
    reg valid;
    integer i;
    always @(posedge clk) begin
        valid <= word_valid && !reset;
        triggered <= word_valid && triggers != 0 && !reset;
        lane <= 0;
        for (i = 1; i < LANES; i = i + 1)
            if (triggers[i]) lane <= i[LANE_BITS-1:0];
    end

    // Room is set aside at the trigger, so a window that has begun is always completed.
    reg [DEPTH_BITS:0] windows;
    reg [REST_BITS-1:0] unwritten;
    reg [ADDRESS_BITS-1:0] written, read;
    reg gap;
    wire full = windows[DEPTH_BITS];
    wire accepted = triggered && !full;
    wire writes = accepted || valid && unwritten != 0;
    assign lost = triggered && full;

    wire completes, gap_before;
    wire [LANE_BITS-1:0] last_lane;
    timing_delay #(.STEPS(REST)) until_complete (.clk(clk), .reset(reset), .step(valid), .in(accepted), .out(completes));
    timing_delay #(.BITS(1 + LANE_BITS), .STEPS(REST)) beside_it (
        .clk(clk), .reset(1'b0), .step(valid), .in({gap, lane}), .out({gap_before, last_lane})
    );

    wire [TIME_BITS+LANE_BITS:0] oldest_note;
    wire [ADDRESS_BITS-1:0] oldest_end;
    wire unused_full;
    timing_fifo #(.BITS(1 + LANE_BITS + TIME_BITS + ADDRESS_BITS), .ADDRESS_BITS(DEPTH_BITS)) complete (
        .clk(clk), .reset(reset), .in({gap_before, last_lane, now, written}), .push(valid && completes), .full(unused_full),
        .out({oldest_note, oldest_end}), .out_valid(request), .pop(grant)
    );

    // A grant frees the room at once: writing starts later than reading, and is no faster.
    reg [BITS-1:0] words[0:(1 << ADDRESS_BITS) - 1];
    always @(posedge clk) begin
        if (writes) begin
            words[written] <= earlier;
            written <= written + 1;
            unwritten <= accepted ? REST[REST_BITS-1:0] : unwritten - 1;
        end
        if (accepted != grant) windows <= accepted ? windows + 1 : windows - 1;
        if (triggered) gap <= full;
        read <= grant ? oldest_end - REST[ADDRESS_BITS-1:0] : read + 1;
        replayed <= words[read];
        note <= oldest_note;
        if (reset) {windows, unwritten, written, gap} <= 0;
    end
endmodule
