// Baseline, polarity, trigger and window around the network. It equals fpga_timing.fixed.front_end.
#include "myproject_axi.h"
#include "myproject.h"
{% set stream = plan.io_type == "io_stream" %}
{% set n, test, trigger = front.normalizer, front.rise_test, front.rise_trigger %}
{% set past = "2 * LAG" if test else "LAG" if trigger else none %}
{% set window_port = "hls::stream<input_t> &window" if stream else "input_t window[INPUTS]" %}

static const int CHANNELS = {{ front.channels | length }};
static const int RECORD_SAMPLES = {{ front.record_samples }};
static const int WINDOW_LENGTH = {{ front.length }};
static const int WINDOW_BEFORE = {{ front.before }};
static const int INPUTS = {{ front.input_count }};
static const bool TRIGGERED = {{ front.triggered | lower }};
static const int BASELINE_SAMPLES = {{ front.baseline_samples }};
static const int BLOCK_SAMPLES = {{ tracking.BLOCK_SAMPLES }};
static const int TRACKING_BITS = {{ tracking.TRACKING_BITS }};
static const int QUIET_SAMPLES = {{ rules.QUIET_SAMPLES }};
static const int ADC_MIN = {{ front.adc.min }}, ADC_MAX = {{ front.adc.max }};
static const int TICKS_PER_SAMPLE = {{ 2 ** core.output.fraction_bits }};
static const int CALIBRATED_MIN = {{ core.calibrated_ticks[0] }}, CALIBRATED_MAX = {{ core.calibrated_ticks[1] }};
static const int NEVER = -2 * WINDOW_LENGTH - 1; // a sample before any that a window looks at
{% for name in ("polarity", "baseline_counts", "threshold_counts", "clip_counts", "anchor", "earliest", "tracking_step") %}
static const int {{ name | upper }}[CHANNELS] = { {{- front.each(name) | join(", ") -}} };
{% endfor %}
{% if test %}
{% for name in ("start_limit_counts", "rise_limit_counts") %}
static const int {{ name | upper }}[CHANNELS] = { {{- front.each(name) | join(", ") -}} };
{% endfor %}
static const int LAG = {{ test.lag }}, SETTLE = {{ test.settle }}, SHARE_BITS = {{ test.share_bits }};
{% endif %}
{% if trigger %}
static const int START_LIMIT_COUNTS[CHANNELS] = { {{- front.each("start_limit_counts") | join(", ") -}} };
static const int LAG = {{ trigger.lag }}, SHARE_BITS = {{ trigger.share_bits }}, HOLD_OFF = {{ trigger.hold_off }};
{% endif %}
{% if core.sigma %}
static const int SIGMA_SHIFT = {{ core.sigma.shift }}, GREATEST_SIGMA = {{ coding.GREATEST_CODE }}, TRUSTED_SIGMA = {{ core.sigma.trusted_code }};
{% endif %}
enum { {% for flag in rules.Flag %}{{ flag.name }} = {{ flag.value }}{{ ", " if not loop.last }}{% endfor %} };

typedef ap_int<{{ height.bits }}> height_t;
typedef ap_int<{{ height.bits + 8 }}> level_t;

// What the network does not need to know about a record.
struct note_t {
    int anchor;
    ap_uint<8> flags;
    ap_uint<16> channel;
    bool last;
};

// The latest sample at which each of these was seen.
struct seen_t {
    int high, clipped, rise, crossing, crossing_before;
};

static void give({{ window_port }}, int i, {{ cpp_type(front.input) }} value) {
    #pragma HLS INLINE
{% if stream %}
    input_t word;
    word[0] = value;
    window.write(word);
{% else %}
    window[i] = value;
{% endif %}
}

{% if n %}
{% include "normalizer.cpp" %}
{% else %}
typedef height_t stored_t;

static void give_window(const stored_t heights[RECORD_SAMPLES], int start, int samples, {{ window_port }}) {
    #pragma HLS INLINE
Window:
    for (int i = 0; i < WINDOW_LENGTH; i++) {
        #pragma HLS PIPELINE II=1
        const int n = start + i;
        const height_t height = n >= 0 && n < samples ? heights[n] : height_t(0);
        {{ cpp_type(height) }} scaled; // the same bits, at the network's scale
        scaled.range({{ height.bits - 1 }}, 0) = height_t(height + {{ front.pedestal_counts }});
        give(window, i, {{ cpp_type(front.input, casts=True) }}(scaled));
    }
}
{% endif %}

static void cut_window(hls::stream<sample_word> &adc, {{ window_port }}, note_t &note) {
    static ap_uint<16> channel = 0;
    #pragma HLS RESET variable=channel
    stored_t stored[RECORD_SAMPLES];

    const bool negative = POLARITY[channel] < 0;
    const int threshold = THRESHOLD_COUNTS[channel];
    const int tracking_step = TRACKING_STEP[channel];
    const int clip = negative ? -CLIP_COUNTS[channel] : CLIP_COUNTS[channel];
    height_t baseline = negative ? -BASELINE_COUNTS[channel] : BASELINE_COUNTS[channel];
    level_t sum = BASELINE_SAMPLES / 2, fine = 0, step = 0;
{% if trigger %}
    ap_uint<HOLD_OFF> recent_onsets = 0;
    bool was_high = false, settled = false, last = false;
{% else %}
    ap_uint<QUIET_SAMPLES> recently_loud = 0;
    bool armed = true, settled = false, last = false;
{% endif %}
    int anchor = ANCHOR[channel], samples = 0;
    seen_t seen = {NEVER, NEVER, NEVER, NEVER, NEVER}, by_window_end = seen;
{% if n %}
    stored_t running_sum = 0;
{% endif %}
{% if test %}
    bool astray[RECORD_SAMPLES];
{% endif %}
{% if past %}
    height_t past[{{ past }}]; // the latest first
    #pragma HLS ARRAY_PARTITION variable=past complete
    for (int age = 0; age < {{ past }}; age++) {
        #pragma HLS UNROLL
        past[age] = 0;
    }
{% endif %}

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

        // The baseline moves once in a block. Its comparison, its addition and its loading each have a sample of
        // their own, so that no clock holds more than one of them.
        // A record is too short for the baseline's recovery to start, so that is left out.
        const int place = n % BLOCK_SAMPLES;
        const height_t height = n < BASELINE_SAMPLES ? height_t(0) : height_t(x - baseline);
        const height_t next_baseline = fine >> TRACKING_BITS;
        if (n == BASELINE_SAMPLES)
            fine = (level_t(baseline) << TRACKING_BITS) + (1 << (TRACKING_BITS - 1));
        else if (place == BLOCK_SAMPLES / 2)
            fine += step;
        if (place == 0)
            step = height > 0 ? tracking_step : height < 0 ? -tracking_step : 0;
{% if trigger %}
        if (place == 0 && (height > START_LIMIT_COUNTS[channel] || height < -START_LIMIT_COUNTS[channel]))
            step = 0; // or the pulses would lift it
{% endif %}
        if (n < BASELINE_SAMPLES) {
            sum += x;
            baseline = sum >> {{ [front.baseline_samples.bit_length() - 1, 0] | max }};
        } else if (place == BLOCK_SAMPLES - 1) {
            baseline = next_baseline;
        }
{% if n %}
        running_sum += height; // it wraps round, but differences of it are right
        stored[n] = running_sum;
{% else %}
        stored[n] = height;
{% endif %}

{% if trigger %}
        const height_t pedestal = past[LAG - 1] > 0 ? past[LAG - 1] : height_t(0);
        const bool high = height - pedestal - (pedestal >> SHARE_BITS) >= threshold;
        const bool onset = high && !was_high, crossing = onset && recent_onsets == 0;
        recent_onsets = (recent_onsets << 1) | ap_uint<HOLD_OFF>(onset);
        was_high = high;
{% else %}
        armed = armed || recently_loud == 0;
        const bool high = height >= threshold, crossing = armed && high;
        armed = armed && !crossing;
        recently_loud = (recently_loud << 1) | ap_uint<QUIET_SAMPLES>(height >= (threshold + 1) / 2);
{% endif %}
        if (TRIGGERED && crossing && !settled) {
            anchor = n;
            settled = n >= EARLIEST[channel];
        }

        if (high)
            seen.high = n;
        if (x >= clip)
            seen.clipped = n;
        if (crossing) {
            seen.crossing_before = seen.crossing;
            seen.crossing = n;
        }
{% if test %}
        astray[n] = height > START_LIMIT_COUNTS[channel] || height < -START_LIMIT_COUNTS[channel];
        const height_t earlier = past[LAG - 1];
        const ap_int<{{ height.bits + 1 }}> gained = height - earlier, gained_before = earlier - past[2 * LAG - 1];
        if (gained - (gained_before >> 1) - (earlier >> SHARE_BITS) > RISE_LIMIT_COUNTS[channel])
            seen.rise = n;
{% endif %}
{% if past %}
        for (int age = {{ past }} - 1; age > 0; age--) {
            #pragma HLS UNROLL
            past[age] = past[age - 1];
        }
        past[0] = height;
{% endif %}
        if (n < anchor - WINDOW_BEFORE + WINDOW_LENGTH)
            by_window_end = seen;
    }

    const int start = anchor - WINDOW_BEFORE;
    give_window(stored, start, samples, window);

{% if trigger %}
    const bool piled_up = false; // sigma decides that
{% else %}
    bool piled_up = by_window_end.crossing_before >= start - WINDOW_LENGTH;
{% endif %}
{% if test %}
    piled_up |= start >= 0 && start < samples && astray[start];
    piled_up |= by_window_end.crossing >= start && by_window_end.rise >= by_window_end.crossing + SETTLE;
{% endif %}
    note.anchor = anchor;
    note.flags = (by_window_end.high >= start ? 0 : EMPTY) | (by_window_end.clipped >= start ? CLIPPED : 0) |
                 (piled_up ? PILE_UP : 0) | (start < 0 || start + WINDOW_LENGTH > samples ? OUT_OF_RANGE : 0);
    note.channel = channel;
    note.last = last;
    channel = last || channel == CHANNELS - 1 ? 0 : int(channel) + 1;
}

static void send_hit({{ "hls::stream<result_t> &result" if stream else "result_t result[%d]" % outputs }}, const note_t &note, hls::stream<hit_word> &hits) {
{% if stream %}
    result_t outputs = result.read();
{% endif %}
    {{ cpp_type(core.output) }} time = {{ "outputs" if stream else "result" }}[0];
    const ap_int<{{ core.output.bits }}> ticks = time.range({{ core.output.bits - 1 }}, 0);
    const bool calibrated = ticks >= CALIBRATED_MIN && ticks <= CALIBRATED_MAX;
    ap_uint<64> data = 0;
    data.range(31, 0) = ap_uint<32>(note.anchor * TICKS_PER_SAMPLE + ticks);
    data.range(39, 32) = ap_uint<8>(note.flags | (calibrated ? 0 : OUT_OF_RANGE));
{% if core.sigma %}
    {{ cpp_type(core.output) }} second = {{ "outputs" if stream else "result" }}[1];
    const ap_int<{{ core.output.bits }}> log_sigma = second.range({{ core.output.bits - 1 }}, 0), code = log_sigma >> SIGMA_SHIFT;
    const ap_uint<8> sigma = code < 0 ? 0 : code > GREATEST_SIGMA ? GREATEST_SIGMA : code.to_int();
    data.range(47, 40) = sigma;
    if (sigma > TRUSTED_SIGMA)
        data |= ap_uint<64>(PILE_UP) << 32;
{% endif %}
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

// The three steps follow one another, and a hit has left before the next record is read. This must not become a
// dataflow region: with ap_ctrl_none, that may hold neither arrays nor the rewinding pipelines of hls4ml's layers.
void myproject_axi(hls::stream<sample_word> &adc, hls::stream<hit_word> &hits) {
    #pragma HLS INTERFACE axis port=adc
    #pragma HLS INTERFACE axis port=hits
    #pragma HLS INTERFACE ap_ctrl_none port=return
{% if stream %}
    hls::stream<input_t> window("window");
    hls::stream<result_t> result("result");
    #pragma HLS STREAM variable=window depth={{ [front.input_count, 2] | max }}
    #pragma HLS STREAM variable=result depth=2
{% else %}
    input_t window[INPUTS];
    result_t result[{{ outputs }}];
    #pragma HLS ARRAY_RESHAPE variable=window complete dim=0
    #pragma HLS ARRAY_PARTITION variable=result complete dim=0
{% endif %}
    note_t note;

    cut_window(adc, window, note);
    myproject(window, result);
    send_hit(result, note, hits);
}
