// One channel's samples become marked heights, {{ layout.FRONT_END_CYCLES }} clocks later. The earliest is lowest.
// A marked height is {live, recovering, repeat, clipped, height}.
`timescale 1 ns / 1 ps

module timing_front_end #(
    parameter integer DELAY = 0  // `triggers` comes this many samples after each crossing
) (
    input  wire clk,
    input  wire reset,
    input  wire enable,
    input  wire negative,
    input  wire [{{ bits - 1 }}:0] baseline,
    input  wire [{{ bits - 2 }}:0] threshold,
    input  wire [{{ bits - 1 }}:0] clip,
    input  wire [{{ bits - 1 }}:0] tracking_step,
    input  wire [{{ bits - 2 }}:0] start_limit,
    input  wire [{{ lanes * front.adc.bits - 1 }}:0] samples,
    input  wire samples_valid,
    output wire [{{ layout.word_bits - 1 }}:0] word,
    output wire [{{ lanes - 1 }}:0] triggers,
    output wire [{{ lanes - 1 }}:0] dead,
    output wire word_valid
);
    localparam integer LANES = {{ lanes }}, BITS = {{ bits }};

    wire [LANES*BITS-1:0] heights;
    wire [LANES-1:0] clipped;
    wire recovering, live, heights_valid;
    timing_baseline #(
        .LANES(LANES), .ADC_BITS({{ front.adc.bits }}), .ADC_SIGNED({{ front.adc.signed | int }}), .BITS(BITS), .WARM_UP({{ front.baseline_samples }}),
        .BLOCK({{ tracking.BLOCK_SAMPLES }}), .TRACKING_BITS({{ tracking.TRACKING_BITS }}), .STUCK_BLOCKS({{ front.stuck_blocks }}), .CALM_WEIGHT({{ tracking.CALM_WEIGHT }}), .CALM_BLOCKS({{ tracking.CALM_BLOCKS }}){{ ", .GATED(1)" if front.rise_trigger }}
    ) tracker (
        .clk(clk), .reset(reset), .enable(enable), .negative(negative), .baseline(baseline), .clip(clip),
        .tracking_step(tracking_step), .limit(start_limit), .samples(samples), .samples_valid(samples_valid),
        .heights(heights), .clipped(clipped), .recovering(recovering), .live(live), .heights_valid(heights_valid)
    );

    wire [LANES-1:0] crossings, repeats, disarmed;
{% if front.rise_trigger %}
{% set t = front.rise_trigger %}
    assign repeats = 0;  // the network says what other pulses do to a time
    timing_rise_trigger #(.LANES(LANES), .BITS(BITS), .LAG({{ t.lag }}), .SHARE_BITS({{ t.share_bits }}), .HOLD_OFF({{ t.hold_off }})) trigger (
        .clk(clk), .reset(reset), .threshold(threshold), .heights(heights), .heights_valid(heights_valid),
        .crossings(crossings), .dead(disarmed), .valid(word_valid)
    );
{% else %}
    timing_trigger #(.LANES(LANES), .BITS(BITS), .QUIET({{ rules.QUIET_SAMPLES }}), .REACH({{ front.length + front.before }})) trigger (
        .clk(clk), .reset(reset), .threshold(threshold), .heights(heights), .heights_valid(heights_valid),
        .crossings(crossings), .repeats(repeats), .dead(disarmed), .valid(word_valid)
    );
{% endif %}

    // Flip-flops are cheaper here than shift-register LUTs, and the reset keeps synthesis from using those.
    wire [LANES*BITS-1:0] late_heights;
    wire [LANES-1:0] late_clipped;
    wire late_recovering, late_live;
    timing_delay #(.BITS(LANES * (BITS + 1) + 2), .STEPS(3)) beside_trigger (
        .clk(clk), .reset(reset), .step(1'b1),
        .in({live, recovering, clipped, heights}), .out({late_live, late_recovering, late_clipped, late_heights})
    );
    assign dead = late_live ? disarmed : 0;

    genvar i;
    generate
        for (i = 0; i < LANES; i = i + 1) begin : lane
            // This lane's trigger is the crossing of lane FROM, in an earlier word.
            localparam integer FROM = (i + LANES * DELAY - DELAY) % LANES;
            timing_delay #(.STEPS((DELAY + FROM - i) / LANES)) after_crossing (
                .clk(clk), .reset(reset), .step(word_valid), .in(crossings[FROM] && late_live), .out(triggers[i])
            );
            assign word[i*(BITS+4) +: BITS+4] =
                {late_live, late_recovering, repeats[i], late_clipped[i], late_heights[i*BITS +: BITS]};
        end
    endgenerate
endmodule
