// Turns a window into the network's inputs: each bin's mean over the greatest mean, and then that peak's size.
// It takes a window in every clock, and gives its inputs {{ normalizer_cycles }} clocks later.
`timescale 1 ns / 1 ps
{% set n = front.normalizer %}

module timing_normalizer (
    input  wire clk,
    input  wire [{{ (front.length + 1) * n.mean_bits - 1 }}:0] sums,  // running sums of the heights, from just before the window to its end
    output reg  [{{ front.input_count * front.input.bits - 1 }}:0] inputs
);
    localparam BINS = {{ n.bins | length }}, BITS = {{ n.mean_bits }}, INPUT_BITS = {{ front.input.bits }}, FRACTION_BITS = {{ front.input.fraction_bits }};
    localparam MANTISSA_BITS = {{ dividing.MANTISSA_BITS }}, LEAST_EXPONENT = {{ n.least_exponent }}, GREATEST_EXPONENT = {{ n.greatest_exponent }};
    localparam GAIN_BITS = {{ n.gain_bits }}, DROPPED_BITS = {{ n.dropped_bits(front.input) }}, LEVELS = {{ peak_levels }};
    localparam EXPONENT_BITS = $clog2(GREATEST_EXPONENT + 1), SHAPE_BITS = BITS + GAIN_BITS - DROPPED_BITS;
    localparam [{{ dividing.RECIPROCALS | length * dividing.RECIPROCAL_BITS - 1 }}:0] RECIPROCALS = {{ dividing.RECIPROCALS | length * dividing.RECIPROCAL_BITS }}'h{% for value in dividing.RECIPROCALS | reverse %}{{ "%02x" % value }}{% endfor %};

    // The running sums wrap round, but their differences are right.
    reg [BINS*BITS-1:0] means;
    always @(posedge clk) begin
{% for weight in n.weights %}
        means[{{ loop.index0 }}*BITS +: BITS] <= (sums[{{ n.edges[loop.index] }}*BITS +: BITS] - sums[{{ n.edges[loop.index0] }}*BITS +: BITS]) << {{ weight.bit_length() - 1 }};
{% endfor %}
    end

    // Each clock halves the rivals for the peak. Bits below the least peak's mantissa cannot matter, and are left out.
    localparam LOW = LEAST_EXPONENT > MANTISSA_BITS ? LEAST_EXPONENT - MANTISSA_BITS : 0, PEAK_BITS = BITS - LOW;
    genvar level, i;
    generate
        for (level = 0; level <= LEVELS; level = level + 1) begin : round
            for (i = 0; i << level < BINS; i = i + 1) begin : rival
                reg signed [PEAK_BITS-1:0] value;
                if (level == 0)
                    always @* value = means[i*BITS+LOW +: PEAK_BITS];
                else if ((2*i + 1) << (level - 1) >= BINS)
                    always @(posedge clk) value <= round[level-1].rival[2*i].value;
                else
                    always @(posedge clk)
                        value <= round[level-1].rival[2*i].value > round[level-1].rival[2*i+1].value ?
                                 round[level-1].rival[2*i].value : round[level-1].rival[2*i+1].value;
            end
        end
    endgenerate
    wire [BITS+MANTISSA_BITS-1:0] peak = {round[LEVELS].rival[0].value, {LOW+MANTISSA_BITS{1'b0}}};
    wire is_negative = peak[BITS+MANTISSA_BITS-1];

    reg [EXPONENT_BITS-1:0] exponent;
    reg [MANTISSA_BITS-1:0] mantissa;
    reg [GAIN_BITS-1:0] gain;
    reg [2*(EXPONENT_BITS+MANTISSA_BITS)-1:0] logarithms;
    reg [(LEVELS+2)*BINS*BITS-1:0] waiting;  // the means wait for their gain
    integer e;
    always @(posedge clk) begin
        exponent <= LEAST_EXPONENT;
        mantissa <= 0;
        for (e = LEAST_EXPONENT; e <= GREATEST_EXPONENT; e = e + 1)
            if (peak[e+MANTISSA_BITS] && !is_negative) begin
                exponent <= e;
                mantissa <= peak[e +: MANTISSA_BITS];
            end
        gain <= 0;
        for (e = LEAST_EXPONENT; e <= GREATEST_EXPONENT; e = e + 1)
            if (exponent == e) gain <= RECIPROCALS[{{ dividing.RECIPROCAL_BITS }}*mantissa +: {{ dividing.RECIPROCAL_BITS }}] << (GREATEST_EXPONENT - e);
        logarithms <= {logarithms, exponent, mantissa};
        waiting <= {waiting, means};
    end

    reg [BINS*(BITS+GAIN_BITS)-1:0] products;
    integer bin;
    always @(posedge clk)
        for (bin = 0; bin < BINS; bin = bin + 1)
            products[bin*(BITS+GAIN_BITS) +: BITS+GAIN_BITS] <= $signed(waiting[((LEVELS+1)*BINS+bin)*BITS +: BITS]) * $signed({1'b0, gain});

    // A value that is far outside the inputs' range saturates whatever its centre, so few bits need subtracting.
    localparam NEAR_BITS = {{ near_bits }}, WIDE_BITS = (SHAPE_BITS > NEAR_BITS ? SHAPE_BITS : NEAR_BITS) + 1;
    function [INPUT_BITS-1:0] centred(input signed [WIDE_BITS-1:0] value, input signed [NEAR_BITS:0] centre);
        reg signed [NEAR_BITS:0] difference;
        reg is_far, is_low;
        begin
            difference = $signed(value[NEAR_BITS-1:0]) - centre;
            is_far = value >>> (NEAR_BITS - 1) != 0 && value >>> (NEAR_BITS - 1) != -1;
            is_low = is_far ? value[WIDE_BITS-1] : difference[NEAR_BITS];
            if (!is_far && (difference >>> (INPUT_BITS - 1) == 0 || difference >>> (INPUT_BITS - 1) == -1)) centred = difference;
            else centred = {is_low, {INPUT_BITS-1{!is_low}}};
        end
    endfunction

    wire [EXPONENT_BITS+MANTISSA_BITS+FRACTION_BITS-1:0] size =
        {logarithms[EXPONENT_BITS+MANTISSA_BITS +: EXPONENT_BITS+MANTISSA_BITS], {FRACTION_BITS{1'b0}}} >> (MANTISSA_BITS + 1);
    wire signed [EXPONENT_BITS+FRACTION_BITS+1:0] relative_size = size - {{ n.centres[-1] }};
    always @(posedge clk) begin
{% for centre in n.centres[:-1] %}
        inputs[{{ loop.index0 }}*INPUT_BITS +: INPUT_BITS] <= centred($signed(products[{{ loop.index0 }}*(BITS+GAIN_BITS)+DROPPED_BITS +: SHAPE_BITS]), {{ centre }});
{% endfor %}
        inputs[BINS*INPUT_BITS +: INPUT_BITS] <= relative_size > {{ front.input.max }} ? {{ front.input.max }} : relative_size < {{ front.input.min }} ? {{ front.input.min }} : relative_size;
    end
endmodule
