// Baseline, polarity, trigger and window around the network. It equals fpga_timing.fixed.front_end.
#include "myproject_axi.h"
#include "myproject.h"
{% set stream = plan.io_type == "io_stream" %}

static const int CHANNELS = {{ front.channels | length }};
static const int RECORD_SAMPLES = {{ front.record_samples }};
static const int WINDOW_LENGTH = {{ front.length }};
static const int WINDOW_BEFORE = {{ front.before }};
static const bool TRIGGERED = {{ front.triggered | lower }};
static const int BASELINE_SAMPLES = {{ front.baseline_samples }};
static const int BLOCK_SAMPLES = {{ rules.BLOCK_SAMPLES }};
static const int TRACKING_BITS = {{ rules.TRACKING_BITS }};
static const int QUIET_SAMPLES = {{ rules.QUIET_SAMPLES }};
static const int ADC_MIN = {{ front.adc.min }}, ADC_MAX = {{ front.adc.max }};
static const int PEDESTAL_COUNTS = {{ front.pedestal_counts }};
static const int TICKS_PER_SAMPLE = {{ 2 ** core.output.fraction_bits }};
static const int CALIBRATED_MIN = {{ core.calibrated_ticks[0] }}, CALIBRATED_MAX = {{ core.calibrated_ticks[1] }};
{% for name in ("polarity", "baseline_counts", "threshold_counts", "clip_counts", "anchor", "earliest", "tracking_step") %}
static const int {{ name | upper }}[CHANNELS] = { {{- front.each(name) | join(", ") -}} };
{% endfor %}
enum { {% for flag in rules.Flag %}{{ flag.name }} = {{ flag.value }}{{ ", " if not loop.last }}{% endfor %} };

typedef ap_int<{{ height.bits }}> height_t;
typedef {{ cpp_type(height) }} scaled_height_t; // the same bits, at the network's scale
typedef ap_int<{{ height.bits + 8 }}> level_t;

// What the network does not need to know about a record.
struct note_t {
    int anchor;
    ap_uint<8> flags;
    ap_uint<16> channel;
    bool last;
};

static void cut_window(hls::stream<sample_word> &adc, {{ "hls::stream<input_t> &window" if stream else "input_t window[WINDOW_LENGTH]" }}, hls::stream<note_t> &notes) {
    static ap_uint<16> channel = 0;
    #pragma HLS RESET variable=channel
    height_t heights[RECORD_SAMPLES];
    bool clipped[RECORD_SAMPLES], crossings[RECORD_SAMPLES];

    const bool negative = POLARITY[channel] < 0;
    const int threshold = THRESHOLD_COUNTS[channel];
    const int clip = negative ? -CLIP_COUNTS[channel] : CLIP_COUNTS[channel];
    height_t baseline = negative ? -BASELINE_COUNTS[channel] : BASELINE_COUNTS[channel];
    level_t sum = BASELINE_SAMPLES / 2, fine = 0;
    ap_uint<QUIET_SAMPLES> recently_loud = 0;
    bool armed = true, settled = false, last = false;
    int anchor = ANCHOR[channel], samples = 0;

Record:
    for (int n = 0; n < RECORD_SAMPLES && !last; n++) {
        #pragma HLS PIPELINE II=1
        #pragma HLS LOOP_TRIPCOUNT min={{ front.record_samples }} max={{ front.record_samples }}
        const sample_word word = adc.read();
        last = word.last;
        samples = n + 1;
        const ap_int<{{ word_bits + 1 }}> raw = {{ "ap_int" if front.adc.signed else "ap_uint" }}<{{ word_bits }}>(word.data);
        const height_t counts = raw < ADC_MIN ? height_t(ADC_MIN) : raw > ADC_MAX ? height_t(ADC_MAX) : height_t(raw);
        const height_t x = negative ? height_t(-counts) : counts;

        height_t height = 0;
        if (n < BASELINE_SAMPLES) {
            sum += x;
            baseline = sum >> {{ [front.baseline_samples.bit_length() - 1, 0] | max }};
        } else {
            if (n == BASELINE_SAMPLES)
                fine = (level_t(baseline) << TRACKING_BITS) + (1 << (TRACKING_BITS - 1));
            if (n % BLOCK_SAMPLES == 0)
                baseline = fine >> TRACKING_BITS;
            height = x - baseline;
            if (n % BLOCK_SAMPLES == 0 && height != 0)
                fine += height > 0 ? TRACKING_STEP[channel] : -TRACKING_STEP[channel];
        }

        armed = armed || recently_loud == 0;
        const bool crossing = armed && height >= threshold;
        armed = armed && !crossing;
        recently_loud = (recently_loud << 1) | ap_uint<QUIET_SAMPLES>(height >= (threshold + 1) / 2);
        if (TRIGGERED && crossing && !settled) {
            anchor = n;
            settled = n >= EARLIEST[channel];
        }
        heights[n] = height;
        clipped[n] = x >= clip;
        crossings[n] = crossing;
    }

    const int start = anchor - WINDOW_BEFORE;
    bool any_high = false, any_clipped = false;
    int nearby_crossings = 0;
Window:
    for (int i = 0; i < WINDOW_LENGTH; i++) {
        #pragma HLS PIPELINE II=1
        const int n = start + i, earlier = n - WINDOW_LENGTH;
        height_t height = 0;
        if (n >= 0 && n < samples) {
            height = heights[n];
            any_high = any_high || height >= threshold;
            any_clipped = any_clipped || clipped[n];
            nearby_crossings += crossings[n];
        }
        if (earlier >= 0 && earlier < samples)
            nearby_crossings += crossings[earlier];
        scaled_height_t scaled;
        scaled.range() = height_t(height + PEDESTAL_COUNTS).range();
{% if stream %}
        input_t value;
        value[0] = scaled; // rounds and saturates
        window.write(value);
{% else %}
        window[i] = scaled; // rounds and saturates
{% endif %}
    }

    note_t note;
    note.anchor = anchor;
    note.flags = (any_high ? 0 : EMPTY) | (any_clipped ? CLIPPED : 0) | (nearby_crossings > 1 ? PILE_UP : 0) |
                 (start < 0 || start + WINDOW_LENGTH > samples ? OUT_OF_RANGE : 0);
    note.channel = channel;
    note.last = last;
    notes.write(note);
    channel = last || channel == CHANNELS - 1 ? 0 : int(channel) + 1;
}

static void send_hit({{ "hls::stream<result_t> &result" if stream else "result_t result[1]" }}, hls::stream<note_t> &notes, hls::stream<hit_word> &hits) {
    const note_t note = notes.read();
    {{ cpp_type(core.output) }} time = {{ "result.read()[0]" if stream else "result[0]" }};
    const ap_int<{{ core.output.bits }}> ticks = time.range();
    const bool calibrated = ticks >= CALIBRATED_MIN && ticks <= CALIBRATED_MAX;
    ap_uint<64> data = 0;
    data.range(31, 0) = ap_uint<32>(note.anchor * TICKS_PER_SAMPLE + ticks);
    data.range(39, 32) = ap_uint<8>(note.flags | (calibrated ? 0 : OUT_OF_RANGE));
    data.range(63, 48) = note.channel;
    hit_word hit;
    hit.data = data;
    hit.keep = hit.strb = 0xff;
{% if plan.backend == "Vivado" %}
    hit.user = hit.id = hit.dest = 0;
{% endif %}
    hit.last = note.last;
    hits.write(hit);
}

void myproject_axi(hls::stream<sample_word> &adc, hls::stream<hit_word> &hits) {
    #pragma HLS INTERFACE axis port=adc
    #pragma HLS INTERFACE axis port=hits
    #pragma HLS INTERFACE ap_ctrl_none port=return
    #pragma HLS DATAFLOW
{% if stream %}
    hls::stream<input_t> window("window");
    hls::stream<result_t> result("result");
    #pragma HLS STREAM variable=window depth={{ front.length }}
    #pragma HLS STREAM variable=result depth=2
{% else %}
    input_t window[WINDOW_LENGTH];
    result_t result[1];
    #pragma HLS ARRAY_RESHAPE variable=window complete dim=0
    #pragma HLS ARRAY_PARTITION variable=result complete dim=0
{% endif %}
    hls::stream<note_t> notes("notes");
    #pragma HLS STREAM variable=notes depth=32

    cut_window(adc, window, notes);
    myproject(window, result);
    send_hit(result, notes, hits);
}
