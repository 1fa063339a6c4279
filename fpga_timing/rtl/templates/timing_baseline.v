// Makes pulses positive and takes off their baseline. One clock of latency.
`timescale 1 ns / 1 ps

module timing_baseline #(
    parameter integer LANES = 1, ADC_BITS = 12, ADC_SIGNED = 0, HEIGHT_BITS = 15,
    parameter integer POLARITY = 1, BASELINE = 0, CLIP = 4095,
    parameter integer WARM_UP = 0,  // if not 0, the baseline starts as the mean of this many samples
    parameter integer BLOCK = 8, TRACKING_BITS = 8, TRACKING_STEP = 0,
    parameter integer STUCK_BLOCKS = 0,  // if not 0, the baseline recovers after being astray for so long
    parameter integer LIMIT = 0, CALM_WEIGHT = 4, CALM_BLOCKS = 6
) (
    input  wire clk,
    input  wire reset,
    input  wire [LANES*ADC_BITS-1:0] samples,
    input  wire samples_valid,
    output reg  [LANES*HEIGHT_BITS-1:0] heights,
    output reg  [LANES-1:0] clipped,
    output reg  recovering,
    output reg  heights_valid
);
    localparam integer HALF_COUNT = 1 << (TRACKING_BITS - 1);

    function signed [HEIGHT_BITS-1:0] positive(input [ADC_BITS-1:0] sample);
        reg signed [HEIGHT_BITS-1:0] counts;
        begin
            counts = {{(HEIGHT_BITS-ADC_BITS){ADC_SIGNED != 0 && sample[ADC_BITS-1]}}, sample};
            positive = POLARITY < 0 ? -counts : counts;
        end
    endfunction

    reg signed [HEIGHT_BITS+TRACKING_BITS-1:0] fine;  // the baseline, with fraction bits
    reg signed [HEIGHT_BITS-1:0] held;                // its whole part at the start of this block
    reg signed [HEIGHT_BITS+$clog2(WARM_UP+1)-1:0] sum, new_sum;
    reg [$clog2(WARM_UP+BLOCK)-1:0] seen;
    reg warm;
    reg [$clog2(STUCK_BLOCKS+2)-1:0] doubt;       // blocks that were astray, less those that make up for them
    reg [$clog2(CALM_BLOCKS+1)-1:0] calm_needed;  // to end the recovery

    wire block_starts = seen % BLOCK == 0;
    wire signed [HEIGHT_BITS-1:0] level = block_starts ? fine[TRACKING_BITS +: HEIGHT_BITS] : held;
    wire signed [HEIGHT_BITS-1:0] first = positive(samples[0 +: ADC_BITS]);
    wire signed [HEIGHT_BITS-1:0] off = first - level;
    wire fast = STUCK_BLOCKS != 0 && calm_needed != 0;
    wire astray = off > LIMIT || off < -LIMIT;
    wire [$clog2(STUCK_BLOCKS+2)-1:0] new_doubt = fast ? 0 : astray ? doubt + 1 : doubt > CALM_WEIGHT ? doubt - CALM_WEIGHT : 0;
    wire signed [HEIGHT_BITS+TRACKING_BITS-1:0] move =
        fast ? off <<< (TRACKING_BITS - 1) : off == 0 ? 0 : off > 0 ? TRACKING_STEP : -TRACKING_STEP;

    integer lane;
    always @* begin
        new_sum = sum;
        for (lane = 0; lane < LANES; lane = lane + 1)
            new_sum = new_sum + positive(samples[lane*ADC_BITS +: ADC_BITS]);
    end

    integer i;
    always @(posedge clk) begin
        heights_valid <= samples_valid;
        for (i = 0; i < LANES; i = i + 1) begin
            heights[i*HEIGHT_BITS +: HEIGHT_BITS] <= warm ? positive(samples[i*ADC_BITS +: ADC_BITS]) - level : 0;
            clipped[i] <= positive(samples[i*ADC_BITS +: ADC_BITS]) >= POLARITY * CLIP;
        end
        if (samples_valid) begin
            seen <= seen + LANES;
            held <= level;
            if (WARM_UP != 0 && !warm) begin
                sum <= new_sum;
                fine <= ((new_sum >>> $clog2(WARM_UP)) <<< TRACKING_BITS) + HALF_COUNT;
                warm <= seen == WARM_UP - LANES;
            end else if (block_starts) begin
                fine <= fine + move;
                doubt <= new_doubt;
                recovering <= fast;
                calm_needed <= new_doubt == STUCK_BLOCKS || (fast && astray) ? CALM_BLOCKS : calm_needed - fast;
            end
        end
        if (reset) begin
            {heights_valid, seen, doubt, calm_needed, recovering} <= 0;
            sum <= WARM_UP / 2;
            warm <= WARM_UP == 0;
            fine <= POLARITY * BASELINE * 2 * HALF_COUNT + HALF_COUNT;
        end
    end
endmodule
