// Picks one of COUNT words. Each of its LEVELS clocks chooses among four, which is one LUT a bit.
`timescale 1 ns / 1 ps

module timing_select #(
    parameter integer BITS = 8, COUNT = 4, LEVELS = 1
) (
    input  wire clk,
    input  wire [COUNT*BITS-1:0] in,
    input  wire [2*LEVELS-1:0] choice,
    output wire [BITS-1:0] out
);
    genvar level, i;
    generate
        for (level = 0; level <= LEVELS; level = level + 1) begin : round
            for (i = 0; i << 2*level < COUNT; i = i + 1) begin : word
                wire [BITS-1:0] value;
                if (level == 0) begin : given
                    assign value = in[i*BITS +: BITS];
                end else begin : chosen
                    localparam integer LAST = (COUNT - 1) >> 2*(level-1);
                    localparam integer B = 4*i+1 < LAST ? 4*i+1 : LAST, C = 4*i+2 < LAST ? 4*i+2 : LAST, D = 4*i+3 < LAST ? 4*i+3 : LAST;
                    wire [1:0] which;
                    timing_delay #(.BITS(2), .STEPS(level - 1)) wait_for_words (
                        .clk(clk), .reset(1'b0), .step(1'b1), .in(choice[2*(level-1) +: 2]), .out(which)
                    );
                    reg [BITS-1:0] held;
                    always @(posedge clk)
                        held <= which[1] ? (which[0] ? round[level-1].word[D].value : round[level-1].word[C].value)
                                         : (which[0] ? round[level-1].word[B].value : round[level-1].word[4*i].value);
                    assign value = held;
                end
            end
        end
    endgenerate
    assign out = round[LEVELS].word[0].value;
endmodule
