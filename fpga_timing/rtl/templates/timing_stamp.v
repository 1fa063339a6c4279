// Adds the network's time to that of the window's anchor, and completes the flags, in one clock.
`timescale 1 ns / 1 ps
{% set out = core.output %}

module timing_stamp (
    input  wire clk,
    input  wire reset,
    input  wire [63:0] anchor_ticks,
    input  wire [2:0] window_flags,
    input  wire signed [{{ out.bits - 1 }}:0] fine,
{% if core.sigma %}
    input  wire [7:0] fine_sigma,
    input  wire untrusted,
    output reg  [7:0] sigma,
{% endif %}
    input  wire fine_valid,
    output reg  [63:0] ticks,
    output reg  [3:0] flags,
    output reg  valid
);
    wire signed [63:0] wide = {{ "{{" }}{{ 64 - out.bits }}{fine[{{ out.bits - 1 }}]}}, fine};
{% if engine %}
    wire uncalibrated = 0;  // the engine knows that range, and has flagged it
{% else %}
    wire uncalibrated = wide < {{ literal(core.calibrated_ticks[0], 64, true) }} || wide > {{ literal(core.calibrated_ticks[1], 64, true) }};
{% endif %}
    always @(posedge clk) begin
        ticks <= anchor_ticks + wide;
        flags <= {window_flags[2] || uncalibrated, window_flags[1:0], 1'b0};
{% if core.sigma %}
        sigma <= fine_sigma;
        if (untrusted) flags[2] <= 1;
{% endif %}
        valid <= fine_valid && !reset;
    end
endmodule
