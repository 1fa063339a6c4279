// bench.cpp drives one of two cores: timing_core as it is, or one with every parameter changed.
`timescale 1 ns / 1 ps

module bench (
    input  wire clk,
    input  wire reset,
    input  wire varied,
    input  wire [{{ lanes * front.adc.bits - 1 }}:0] samples,
    input  wire samples_valid,
    output wire [127:0] hit_tdata,
{% if core.sigma %}
    output wire [7:0] hit_sigma,
{% endif %}
    output wire hit_tvalid,
    input  wire hit_tready,
    output wire [31:0] lost_hits
);
    wire [63:0] tdata[0:1];
    wire [4:0] tuser[0:1];
    wire [31:0] lost[0:1];
    wire [1:0] tvalid;
    assign {hit_tdata, hit_tvalid, lost_hits} = {59'b0, tuser[varied], tdata[varied], tvalid[varied], lost[varied]};
{% if core.sigma %}
    wire [7:0] sigma[0:1];
    assign hit_sigma = sigma[varied];
{% endif %}

    timing_core as_it_is (
        .clk(clk), .reset(reset), .samples(samples), .samples_valid(samples_valid),
        .hit_tdata(tdata[0]), .hit_tuser(tuser[0]), .hit_tvalid(tvalid[0]), .hit_tready(hit_tready), .lost_hits(lost[0]){{ ", .hit_sigma(sigma[0])" if core.sigma else "" }}
    );
    timing_core #(
        .POLARITY({{ other.polarity }}), .BASELINE({{ other.baseline_counts }}), .THRESHOLD({{ other.threshold_counts }}), .CLIP({{ other.clip_counts }}), .TRACKING_STEP({{ other.tracking_step }}),
        .START_LIMIT({{ other.start_limit_counts }}), .RISE_LIMIT({{ other.rise_limit_counts }}), .CARRY_IN({{ carry_in }})
    ) changed (
        .clk(clk), .reset(reset), .samples(samples), .samples_valid(samples_valid),
        .hit_tdata(tdata[1]), .hit_tuser(tuser[1]), .hit_tvalid(tvalid[1]), .hit_tready(hit_tready), .lost_hits(lost[1]){{ ", .hit_sigma(sigma[1])" if core.sigma else "" }}
    );
endmodule
