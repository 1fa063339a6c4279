// Turns a window into the network's inputs: each bin's mean over the greatest mean, and then that peak's size.
// It takes a window in every clock, and gives its inputs {{ layout.normalizer_cycles }} clocks later.
`timescale 1 ns / 1 ps
{% set n = front.normalizer %}
{% set wide = layout.uncentred_bits %}

module timing_normalizer (
    input  wire clk,
    input  wire [{{ (front.length + 1) * n.mean_bits - 1 }}:0] sums,  // running sums of the heights, from just before the window to its end
    output reg  [{{ layout.inputs_bits - 1 }}:0] inputs
);
    localparam integer BINS = {{ n.bins | length }}, BITS = {{ n.mean_bits }}, INPUT_BITS = {{ front.input.bits }}, LEVELS = {{ layout.peak_levels }};
    localparam integer GAIN_BITS = {{ n.gain_bits }}, DROPPED_BITS = {{ n.dropped_bits(front.input) }}, PRODUCT_BITS = BITS + GAIN_BITS + 1, WIDE = {{ wide }};
    localparam [(BINS+1)*WIDE-1:0] CENTRES = { {{- literals(n.centres, wide) | wordwrap(90, wrapstring="\n        ") -}} };

{% set first = "whole_means" if n.has_pedestal else "means" %}
    reg [BINS*BITS-1:0] {{ first }};
    always @(posedge clk) begin
{% for shift in layout.bin_shifts %}
        {{ first }}[{{ loop.index0 }}*BITS +: BITS] <= (sums[{{ n.edges[loop.index] }}*BITS +: BITS] - sums[{{ n.edges[loop.index0] }}*BITS +: BITS]) << {{ shift }};
{% endfor %}
    end
    wire unused_within_bins = &sums;
{% if n.has_pedestal %}

    wire [BITS-1:0] pedestal;
    timing_pedestal #(.BITS(BITS), .LEAST_EXPONENT({{ n.least_exponent }})) beyond (.mean(whole_means[BITS-1:0]), .pedestal(pedestal));
    reg [BINS*BITS-1:0] means, waiting_means;
    reg [BITS-1:0] late_pedestal;
    integer bin;
    always @(posedge clk) begin
        {waiting_means, late_pedestal} <= {whole_means, pedestal};
        means[BITS-1:0] <= waiting_means[BITS-1:0];
        for (bin = 1; bin < BINS; bin = bin + 1) means[bin*BITS +: BITS] <= waiting_means[bin*BITS +: BITS] - late_pedestal;
    end
{% endif %}

    // Each clock halves the rivals for the peak. Bits below the least peak's mantissa cannot matter, and are left out.
    localparam integer LOW = {{ [n.least_exponent - dividing.MANTISSA_BITS, 0] | max }}, PEAK_BITS = BITS - LOW;
    genvar level, i;
    generate
        for (level = 0; level <= LEVELS; level = level + 1) begin : round
            for (i = 0; i << level < BINS; i = i + 1) begin : rival
                reg signed [PEAK_BITS-1:0] value;
                if (level == 0) begin : given
                    always @* value = means[i*BITS+LOW +: PEAK_BITS];
                end else if ((2*i + 1) << (level - 1) >= BINS) begin : alone
                    always @(posedge clk) value <= round[level-1].rival[2*i].value;
                end else begin : pair
                    wire signed [PEAK_BITS-1:0] one = round[level-1].rival[2*i].value, other = round[level-1].rival[2*i+1].value;
                    always @(posedge clk) value <= one > other ? one : other;
                end
            end
        end
    endgenerate

    wire [GAIN_BITS-1:0] gain;
    wire [WIDE-1:0] size, late_size;
    wire [BINS*BITS-1:0] late_means;
    wire [BITS:0] peak = {round[LEVELS].rival[0].value, {LOW+1{1'b0}}};
    wire unused_padding = peak[0];
    timing_gain divider (.clk(clk), .peak(peak[BITS:1]), .peak_valid(1'b1), .size(size), .gain(gain));
    timing_delay #(.BITS(BINS * BITS), .STEPS(LEVELS + 3)) waiting_for_gain (
        .clk(clk), .reset(1'b0), .step(1'b1), .in(means), .out(late_means)
    );
    timing_delay #(.BITS(WIDE), .STEPS(3)) waiting_for_products (
        .clk(clk), .reset(1'b0), .step(1'b1), .in(size), .out(late_size)
    );

    generate
        for (i = 0; i <= BINS; i = i + 1) begin : each
            wire [WIDE-1:0] uncentred;
            if (i < BINS) begin : shape
                reg signed [PRODUCT_BITS-1:0] product;
                always @(posedge clk) product <= $signed(late_means[i*BITS +: BITS]) * $signed({1'b0, gain});
                assign uncentred = {{ "{{" }}WIDE-PRODUCT_BITS+DROPPED_BITS{product[PRODUCT_BITS-1]}}, product[PRODUCT_BITS-1:DROPPED_BITS]};
                wire unused_low_bits = &product;
            end else begin : last
                assign uncentred = late_size;
            end
            reg  [WIDE-1:0] centred;
            wire [INPUT_BITS-1:0] saturated;
            timing_saturate #(.IN_BITS(WIDE), .OUT_BITS(INPUT_BITS)) saturate (.in(centred), .out(saturated));
            always @(posedge clk) begin
                centred <= uncentred - CENTRES[i*WIDE +: WIDE];
                inputs[i*INPUT_BITS +: INPUT_BITS] <= saturated;
            end
        end
    endgenerate
endmodule
