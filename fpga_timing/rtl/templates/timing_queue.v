// A queue whose input cannot wait. What finds it full is counted, and the next word says so in its top bit.
`timescale 1 ns / 1 ps

module timing_queue #(
    parameter integer BITS = 68, ADDRESS_BITS = 4,
    parameter [31:0] LOST_FROM = 0
) (
    input  wire clk,
    input  wire reset,
    input  wire [BITS-1:0] in,
    input  wire in_valid,
    output wire [BITS:0] out,
    output wire out_valid,
    input  wire out_ready,
    output reg  [31:0] lost  // it stops at its greatest value
);
    reg gap;
    wire full;
    timing_fifo #(.BITS(BITS + 1), .ADDRESS_BITS(ADDRESS_BITS)) fifo (
        .clk(clk), .reset(reset), .in({gap, in}), .push(in_valid), .full(full),
        .out(out), .out_valid(out_valid), .pop(out_ready)
    );

    always @(posedge clk) begin
        if (in_valid) gap <= full;
        if (in_valid && full && !(&lost)) lost <= lost + 1;
        if (reset) {gap, lost} <= {1'b0, LOST_FROM};
    end

`ifdef FORMAL
    reg was_reset = 0, last_was_lost;
    reg [31:0] counted;
    always @(posedge clk) begin
        if (in_valid) last_was_lost <= full;
        if (in_valid && full && counted != 32'hffffffff) counted <= counted + 1;
        if (reset) {was_reset, last_was_lost, counted} <= {2'b10, LOST_FROM};
    end
    always @* if (was_reset) begin
        every_loss_is_counted: assert (lost == counted);
        next_word_tells_of_a_loss: assert (gap == last_was_lost);
    end
`endif
endmodule
