// Finds the greatest height in each window, and the sum of its heights, which is the charge.
`timescale 1 ns / 1 ps

module timing_pulse #(
    parameter integer LANES = 1, BITS = 14, CHARGE_BITS = 18
) (
    input  wire clk,
    input  wire reset,
    input  wire [LANES*BITS-1:0] heights,
    input  wire [LANES-1:0] in_window,
    input  wire last,
    output reg  signed [BITS-1:0] height,
    output reg  [CHARGE_BITS-1:0] charge,
    output reg  valid
);
    localparam integer LEVELS = $clog2(LANES);

    // Each clock halves the lanes. A sample outside the window counts as 0, which its crossing is above.
    genvar level, i;
    generate
        for (level = 0; level <= LEVELS; level = level + 1) begin : round
            for (i = 0; i << level < LANES; i = i + 1) begin : part
                reg signed [BITS-1:0] peak;
                reg [CHARGE_BITS-1:0] sum;
                if (level == 0) begin : lane
                    always @(posedge clk) peak <= in_window[i] && !reset ? heights[i*BITS +: BITS] : 0;
                    always @* sum = {{CHARGE_BITS-BITS{peak[BITS-1]}}, peak};
                end else begin : pair
                    wire signed [BITS-1:0] one = round[level-1].part[2*i].peak, other = round[level-1].part[2*i+1].peak;
                    always @(posedge clk) begin
                        peak <= one > other ? one : other;
                        sum <= round[level-1].part[2*i].sum + round[level-1].part[2*i+1].sum;
                        if (reset) {peak, sum} <= 0;
                    end
                end
            end
        end
    endgenerate

    wire ends;
    timing_delay #(.STEPS(LEVELS + 1)) beside (.clk(clk), .reset(reset), .step(1'b1), .in(last), .out(ends));
    always @(posedge clk) begin
        if (valid || round[LEVELS].part[0].peak > height) height <= round[LEVELS].part[0].peak;
        charge <= (valid ? 0 : charge) + round[LEVELS].part[0].sum;
        valid <= ends;
        if (reset) {height, charge, valid} <= 0;
    end
endmodule
