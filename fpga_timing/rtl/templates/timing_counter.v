// Adds up what it is given, one clock late, and wraps round.
`timescale 1 ns / 1 ps

module timing_counter #(
    parameter integer BITS = 32, EVENTS = 1,
    parameter [31:0] CARRY_IN = 0  // if not 0, it starts this far below half its range
) (
    input  wire clk,
    input  wire clear,
    input  wire [EVENTS-1:0] events,
    output reg  [BITS-1:0] count
);
    localparam integer STEP_BITS = $clog2(EVENTS + 1);
    localparam [63:0] START = CARRY_IN == 0 ? 0 : (64'd1 << (BITS - 1)) - {32'b0, CARRY_IN};

    reg [STEP_BITS-1:0] ones, step;
    integer i;
    always @* begin
        ones = 0;
        for (i = 0; i < EVENTS; i = i + 1)
            if (events[i]) ones = ones + 1;
    end

    always @(posedge clk) begin
        step <= clear ? 0 : ones;
        count <= clear ? START[BITS-1:0] : count + {{BITS-STEP_BITS{1'b0}}, step};
    end
endmodule
