// Holds 2**ADDRESS_BITS words, and shows the oldest. A push when it is full, or a pop when it is empty, does nothing.
`timescale 1 ns / 1 ps

module timing_fifo #(
    parameter integer BITS = 8, ADDRESS_BITS = 4
) (
    input  wire clk,
    input  wire reset,
    input  wire [BITS-1:0] in,
    input  wire push,
    output wire full,
    output wire [BITS-1:0] out,
    output wire out_valid,
    input  wire pop
);
    reg [BITS-1:0] words[0:(1 << ADDRESS_BITS) - 1];
    reg [ADDRESS_BITS:0] written, taken;

    assign full = written == {!taken[ADDRESS_BITS], taken[ADDRESS_BITS-1:0]};
    assign out = words[taken[ADDRESS_BITS-1:0]];
    assign out_valid = written != taken;

    always @(posedge clk) begin
        if (push && !full) begin
            words[written[ADDRESS_BITS-1:0]] <= in;
            written <= written + 1;
        end
        if (pop && out_valid) taken <= taken + 1;
        if (reset) {written, taken} <= 0;
    end

`ifdef FORMAL
    // The solver picks any word as it goes in, and this follows it until it comes out.
    wire pick = $anyseq;
    reg was_reset = 0, following, stalled;
    reg [ADDRESS_BITS:0] held, ahead;
    reg [BITS-1:0] followed, shown;
    wire goes_in = push && held != 1 << ADDRESS_BITS, goes_out = pop && held != 0;
    wire [ADDRESS_BITS:0] between = written - taken;
    wire [ADDRESS_BITS-1:0] place = taken + ahead;
    always @(posedge clk) begin
        held <= held + goes_in - goes_out;
        if (following && goes_out) {following, ahead} <= {ahead != 0, ahead - 1'b1};
        if (!following && goes_in && pick) {following, ahead, followed} <= {1'b1, held - goes_out, in};
        {stalled, shown} <= {out_valid && !pop, out};
        if (reset) {was_reset, following, stalled, held} <= {1'b1, {ADDRESS_BITS+3{1'b0}}};
    end
    always @* if (was_reset) begin
        holds_its_depth: assert (held <= 1 << ADDRESS_BITS && full == (held == 1 << ADDRESS_BITS) && between == held);
        valid_does_not_wait_for_ready: assert (out_valid == (held != 0));
        output_stays_in_a_stall: assert (!stalled || out_valid && out == shown);
        word_is_kept: assert (!following || ahead < held && words[place] == followed);
        word_comes_in_its_turn: assert (!following || ahead != 0 || out == followed);
    end
`endif
endmodule
