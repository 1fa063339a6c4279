// The inputs are each bin's mean over the greatest mean, and then that peak's size. See fpga_timing.fixed.normalizer.
static const int BINS = {{ n.bins | length }};
static const int EDGES[BINS + 1] = { {{- n.edges | join(", ") -}} };
static const int WEIGHT_BITS[BINS] = { {%- for weight in n.weights %}{{ weight.bit_length() - 1 }}{{ ", " if not loop.last }}{% endfor -%} };
static const int CENTRES[INPUTS] = { {{- n.centres | join(", ") -}} };
static const int MANTISSA_BITS = {{ dividing.MANTISSA_BITS }}, LEAST_EXPONENT = {{ n.least_exponent }}, GREATEST_EXPONENT = {{ n.greatest_exponent }};
static const int FRACTION_BITS = {{ front.input.fraction_bits }}, DROPPED_BITS = {{ n.dropped_bits(front.input) }};
static const int INPUT_MIN = {{ front.input.min }}, INPUT_MAX = {{ front.input.max }};
static const ap_uint<{{ dividing.RECIPROCAL_BITS }}> RECIPROCALS[1 << MANTISSA_BITS] = {
    {{ dividing.RECIPROCALS | join(", ") | wordwrap(110, wrapstring="\n    ") }}};

typedef ap_int<{{ n.mean_bits }}> stored_t;
typedef ap_uint<{{ n.gain_bits }}> gain_t;
typedef ap_int<{{ [n.mean_bits + n.gain_bits - n.dropped_bits(front.input), front.input.fraction_bits + 7] | max + 1 }}> uncentred_t;

static void give_window(const stored_t running_sums[RECORD_SAMPLES], int start, int samples, {{ window_port }}) {
    #pragma HLS INLINE
    stored_t means[BINS], previous = 0, peak = stored_t(1) << LEAST_EXPONENT;
{% if n.has_pedestal %}
    stored_t pedestal = 0; // what the first bin has beyond the least peak
{% endif %}
Means:
    for (int edge = 0; edge <= BINS; edge++) {
        #pragma HLS PIPELINE II=1
        const int end = start + EDGES[edge] < samples ? start + EDGES[edge] : samples;
        const stored_t sum = end > 0 ? running_sums[end - 1] : stored_t(0);
        if (edge > 0) {
{% if n.has_pedestal %}
            const stored_t whole = stored_t(sum - previous) << WEIGHT_BITS[edge - 1], mean = whole - pedestal;
            if (edge == 1 && whole > stored_t(1) << LEAST_EXPONENT)
                pedestal = whole - (stored_t(1) << LEAST_EXPONENT);
{% else %}
            const stored_t mean = stored_t(sum - previous) << WEIGHT_BITS[edge - 1];
{% endif %}
            means[edge - 1] = mean;
            peak = mean > peak ? mean : peak;
        }
        previous = sum;
    }

    ap_uint<6> exponent = LEAST_EXPONENT;
    for (int bit = LEAST_EXPONENT; bit <= GREATEST_EXPONENT; bit++) {
        #pragma HLS UNROLL
        if (peak[bit])
            exponent = bit;
    }
    const ap_uint<MANTISSA_BITS> mantissa = ap_uint<{{ n.mean_bits + dividing.MANTISSA_BITS }}>(peak) << MANTISSA_BITS >> exponent;
    const gain_t gain = gain_t(RECIPROCALS[mantissa]) << (GREATEST_EXPONENT - int(exponent));
    const long long logarithm = (int(exponent) << MANTISSA_BITS) + int(mantissa);
    const uncentred_t size = logarithm << FRACTION_BITS >> (MANTISSA_BITS + 1);

Inputs:
    for (int i = 0; i < INPUTS; i++) {
        #pragma HLS PIPELINE II=1
        const uncentred_t uncentred = i < BINS ? uncentred_t((means[i] * gain) >> DROPPED_BITS) : size;
        const uncentred_t centred = uncentred - CENTRES[i];
        const ap_int<{{ front.input.bits }}> bits = centred < INPUT_MIN ? INPUT_MIN : centred > INPUT_MAX ? INPUT_MAX : centred.to_int();
        {{ cpp_type(front.input) }} value;
        value.range({{ front.input.bits - 1 }}, 0) = bits;
        give(window, i, value);
    }
}
