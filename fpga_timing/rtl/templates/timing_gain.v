// Finds a peak's exponent and mantissa in one clock, and the gain that divides by it in two more.
`timescale 1 ns / 1 ps
{% set n = front.normalizer %}

module timing_gain (
    input  wire clk,
    input  wire [{{ n.mean_bits - 1 }}:0] peak,
    input  wire peak_valid,
    output wire [{{ layout.uncentred_bits - 1 }}:0] size,  // half of the peak's logarithm, with the step of an input
    output reg  [{{ n.gain_bits - 1 }}:0] gain
);
    localparam integer BITS = {{ n.mean_bits }}, FRACTION_BITS = {{ front.input.fraction_bits }}, SIZE_BITS = {{ layout.uncentred_bits }}, GAIN_BITS = {{ n.gain_bits }};
    localparam integer MANTISSA_BITS = {{ dividing.MANTISSA_BITS }}, LEAST_EXPONENT = {{ n.least_exponent }}, GREATEST_EXPONENT = {{ n.greatest_exponent }};
    localparam integer RECIPROCAL_BITS = {{ dividing.RECIPROCAL_BITS }}, EXPONENT_BITS = $clog2(GREATEST_EXPONENT + 1);
    localparam [{{ dividing.RECIPROCALS | length * dividing.RECIPROCAL_BITS - 1 }}:0] RECIPROCALS = {{ packed(dividing.RECIPROCALS, dividing.RECIPROCAL_BITS) }};

    wire [BITS+MANTISSA_BITS-1:0] padded = {peak, {MANTISSA_BITS{1'b0}}};
    wire is_negative = peak[BITS-1];
    reg [EXPONENT_BITS-1:0] exponent, shift;
    reg [MANTISSA_BITS-1:0] mantissa;
    reg [GAIN_BITS-1:0] reciprocal;
    integer e;
    always @(posedge clk) begin
        if (peak_valid) begin
            exponent <= LEAST_EXPONENT[EXPONENT_BITS-1:0];
            mantissa <= 0;
            for (e = LEAST_EXPONENT; e <= GREATEST_EXPONENT; e = e + 1)
                if (peak[e] && !is_negative) begin
                    exponent <= e[EXPONENT_BITS-1:0];
                    mantissa <= padded[e +: MANTISSA_BITS];
                end
        end
        reciprocal <= 0;
        reciprocal[RECIPROCAL_BITS-1:0] <= RECIPROCALS[RECIPROCAL_BITS*mantissa +: RECIPROCAL_BITS];
        shift <= GREATEST_EXPONENT[EXPONENT_BITS-1:0] - exponent;
        gain <= reciprocal << shift;
    end
    assign size = {{ "{{" }}SIZE_BITS-EXPONENT_BITS-MANTISSA_BITS{1'b0}}, exponent, mantissa} << FRACTION_BITS >> (MANTISSA_BITS + 1);
endmodule
