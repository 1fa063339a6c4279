// For simulation only: it keeps the IP's handshakes with the estimated latency and interval, stalls at random, and
// takes each time from the project's own C++. This is not the RTL that Vitis makes.
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <random>
#include <vector>

#include "firmware/{{ ip.module }}.h"

static const int INPUTS = {{ front.input_count }}, OUTPUTS = {{ 1 + core.has_sigma }}, INPUT_BITS = {{ front.input.bits }};
static const long LATENCY = {{ ip.estimate.latency_cycles }}, INTERVAL = {{ ip.estimate.interval_cycles }};
static const bool STREAMS = {{ ip.streams | lower }};
extern "C" {
__attribute__((weak)) int ip_stalls = 1;
}

struct Result {
    long due;
    std::vector<int> outputs;
};

static std::mt19937 dice{2};
static std::deque<Result> results;
static std::vector<int> window;
static long cycle = 0, started = -1, ready_at = 0;
static bool was_ready = false, was_taking = false, was_giving = false;

static long stall(long most) { return ip_stalls && dice() % 4 == 0 ? dice() % (most + 1) : 0; }

static void require(bool holds, const char *otherwise) {
    if (holds)
        return;
    std::printf("FAIL: the IP's handshake is broken: %s\n", otherwise);
    std::exit(1);
}

static int input_at(const uint32_t *bits, int index) {
    const int low = index * INPUT_BITS;
    const uint64_t two_words = uint64_t(bits[low / 32 + 1]) << 32 | bits[low / 32];
    return int64_t(two_words << (64 - low % 32 - INPUT_BITS)) >> (64 - INPUT_BITS);
}

static std::vector<int> network() {
{% if ip.streams %}
    hls::stream<input_t> inputs("inputs");
    hls::stream<result_t> stream("result");
    for (int i = 0; i < INPUTS; i++) {
        input_t value;
        value[0] = std::ldexp(window[i], {{ -front.input.fraction_bits }});
        inputs.write(value);
    }
    {{ ip.module }}(inputs, stream);
    result_t result = stream.read();
{% else %}
    input_t inputs[INPUTS];
    result_t result[OUTPUTS];
    for (int i = 0; i < INPUTS; i++)
        inputs[i] = std::ldexp(window[i], {{ -front.input.fraction_bits }});
    {{ ip.module }}(inputs, result);
{% endif %}
    std::vector<int> outputs(2);
    for (int i = 0; i < OUTPUTS; i++)
        outputs[i] = std::lround(std::ldexp(result[i].to_double(), {{ core.output.fraction_bits }}));
    return outputs;
}

static void take_inputs(bool offered, const uint32_t *inputs) {
    const bool had_all = window.size() == INPUTS;
    if (STREAMS && offered && was_taking)
        window.push_back(input_at(inputs, 0));
    for (int i = 0; !STREAMS && i < INPUTS && (offered || had_all); i++) {
        if (!had_all)
            window.push_back(input_at(inputs, i));
        require(offered && window[i] == input_at(inputs, i), "the inputs changed before ap_ready");
    }
    if (!had_all && window.size() == INPUTS)
        results.push_back({started + LATENCY - 1 + stall(LATENCY), network()});
}

extern "C" void ip_clock(uint8_t reset, uint8_t start, uint8_t offered, const uint32_t *inputs, uint8_t result_taken,
                         uint8_t *ready, uint8_t *takes, uint8_t *gives, uint8_t *idle, int *time, int *second) {
    cycle++;
    if (reset) {
        results.clear();
        started = -1;
    } else {
        if (was_giving && result_taken)
            results.pop_front();
        if (started < 0 && start) {
            started = cycle;
            ready_at = cycle + INTERVAL - 2 + stall(INTERVAL);
            window.clear();
        }
        if (started >= 0) {
            require(start, "ap_start fell before ap_ready");
            take_inputs(offered, inputs);
        }
        if (was_ready)
            started = -1;
    }
    *ready = was_ready = started >= 0 && window.size() == INPUTS && cycle >= ready_at;
    *takes = was_taking = started >= 0 && window.size() < INPUTS && !stall(1);
    *gives = was_giving = !results.empty() && cycle >= results.front().due;
    *idle = started < 0 && results.empty();
    *time = was_giving ? results.front().outputs[0] : dice();
    *second = was_giving ? results.front().outputs[1] : dice();
}
