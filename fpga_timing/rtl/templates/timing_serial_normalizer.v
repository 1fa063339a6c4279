// Turns a window into the network's inputs: each bin's mean over the greatest mean, and then that peak's size.
// It takes one bin in a clock, with one multiplier, and has all inputs {{ layout.normalizer_cycles }} clocks after `start`.
// Windows must come at least BINS + 4 clocks apart.
`timescale 1 ns / 1 ps
{% set n = front.normalizer %}
{% set wide = layout.uncentred_bits %}

module timing_serial_normalizer (
    input  wire clk,
    input  wire reset,
    input  wire start,
    input  wire [{{ (front.length + 1) * n.mean_bits - 1 }}:0] sums,  // running sums of the heights, from just before the window to its end
    output reg  [{{ layout.inputs_bits - 1 }}:0] inputs
);
    localparam integer BINS = {{ n.bins | length }}, BITS = {{ n.mean_bits }}, INPUT_BITS = {{ front.input.bits }}, INDEX_BITS = $clog2(BINS + 1);
    localparam integer GAIN_BITS = {{ n.gain_bits }}, DROPPED_BITS = {{ n.dropped_bits(front.input) }}, PRODUCT_BITS = BITS + GAIN_BITS + 1, WIDE = {{ wide }};
    localparam [(BINS+1)*4-1:0] SHIFTS = { {{- literals(layout.bin_shifts + [0], 4) | wordwrap(90, wrapstring="\n        ") -}} };
    localparam [(BINS+1)*WIDE-1:0] CENTRES = { {{- literals(n.centres, wide) | wordwrap(90, wrapstring="\n        ") -}} };

    localparam integer MEANS = {{ 2 + n.has_pedestal }};  // the first bin's mean is there at this age
    reg [MEANS+2*BINS+3:0] age;  // bit i is set i + 1 clocks after a start
    reg [(BINS+1)*BITS-1:0] edges;
    reg [INDEX_BITS-1:0] summed, divided;
    reg signed [BITS-1:0] difference, mean, peak;
{% if n.has_pedestal %}
    reg  [BITS-1:0] whole_mean, pedestal;
    wire [BITS-1:0] beyond_least;
    timing_pedestal #(.BITS(BITS), .LEAST_EXPONENT({{ n.least_exponent }})) beyond (.mean(whole_mean), .pedestal(beyond_least));
{% endif %}
    always @(posedge clk) begin
        age <= reset ? 0 : {age[MEANS+2*BINS+2:0], start};
        edges <= edges >> BITS;
        if (start) begin
{% for edge in n.edges %}
            edges[{{ loop.index0 }}*BITS +: BITS] <= sums[{{ edge }}*BITS +: BITS];
{% endfor %}
        end
        difference <= edges[BITS +: BITS] - edges[BITS-1:0];
        if (age[0] || summed != BINS[INDEX_BITS-1:0]) summed <= age[0] ? 0 : summed + 1;
{% if n.has_pedestal %}
        whole_mean <= difference << SHIFTS[4*summed +: 4];
        if (age[1] || age[2]) pedestal <= age[1] ? 0 : beyond_least;
        mean <= whole_mean - pedestal;
{% else %}
        mean <= difference << SHIFTS[4*summed +: 4];
{% endif %}
        if (age[MEANS] || mean > peak) peak <= mean;
    end
    wire unused_within_bins = &sums;

    wire [GAIN_BITS-1:0] gain;
    wire [WIDE-1:0] size;
    wire signed [BITS-1:0] late_mean;
    timing_gain divider (.clk(clk), .peak(peak), .peak_valid(age[MEANS+BINS]), .size(size), .gain(gain));
    timing_delay #(.BITS(BITS), .STEPS(BINS + 3)) waiting_for_gain (
        .clk(clk), .reset(1'b0), .step(1'b1), .in(mean), .out(late_mean)
    );

    reg signed [PRODUCT_BITS-1:0] product;
    reg  [WIDE-1:0] centred;
    reg  is_size;
    wire [WIDE-1:0] shape = {{ "{{" }}WIDE-PRODUCT_BITS+DROPPED_BITS{product[PRODUCT_BITS-1]}}, product[PRODUCT_BITS-1:DROPPED_BITS]};
    wire unused_low_bits = &product;
    wire [INPUT_BITS-1:0] saturated;
    timing_saturate #(.IN_BITS(WIDE), .OUT_BITS(INPUT_BITS)) saturate (.in(centred), .out(saturated));
    reg [WIDE-1:0] centre;
    integer bin;
    always @(posedge clk) begin
        product <= late_mean * $signed({1'b0, gain});
        divided <= age[MEANS+BINS+2] ? 0 : divided + 1;
        for (bin = 0; bin <= BINS; bin = bin + 1)
            if (bin == 0 || divided == bin[INDEX_BITS-1:0]) centre <= CENTRES[bin*WIDE +: WIDE];
        is_size <= age[MEANS+2*BINS+3];
        centred <= (is_size ? size : shape) - centre;
        inputs <= {saturated, inputs[(BINS+1)*INPUT_BITS-1:INPUT_BITS]};
    end
endmodule
