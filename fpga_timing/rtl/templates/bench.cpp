// Verilator test bench: plays streams into timing_core and compares every hit with the integer model's.
// Usage: bench STREAMS [WAVES.vcd]. It prints "RESULT ..." and returns 0 only if all is as expected.
//
// STREAMS is int64 words: for each stream a Header, its samples, and three
// words for each hit (ticks, flags, the number of its window's last sample). A reset parts the streams.
#include <cstdarg>
#include <cstdio>
#include <fstream>
#include <random>
#include <vector>

#include "Vtiming_core.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

constexpr int LANES = {{ lanes }}, ADC_BITS = {{ front.adc.bits }}, QUEUE_WORDS = {{ 2 ** queue_address_bits }};
constexpr int LOST_BEFORE = 16, PIPELINE_CYCLES = {{ cycles + 16 }};

struct Header {
    int64_t samples, hits, stalls, cut_short;
};
struct Hit {
    int64_t ticks, flags, last_sample;
};

template <class Port> void set_bit(Port &port, int bit, bool on) { port = (port & ~(Port(1) << bit)) | Port(on) << bit; }
template <std::size_t N> void set_bit(VlWide<N> &port, int bit, bool on) { set_bit(port[bit / 32], bit % 32, on); }

struct Bench {
    VerilatedContext context;
    Vtiming_core *core;
    std::mt19937 random{1};
    int64_t cycle = 0, matched = 0, lost = 0, mismatches = 0, latency = 0, stream = 0;
#if VM_TRACE
    VerilatedVcdC waves;
#endif

    void half_clock(bool level) {
        core->clk = level;
        core->eval();
#if VM_TRACE
        waves.dump(uint64_t(2 * cycle + level));
#endif
    }

    void clock() {
        half_clock(0);
        half_clock(1);
        cycle++;
    }

    bool fail(const char *format, ...) {
        std::printf("FAIL: stream %ld, cycle %ld: ", long(stream), long(cycle));
        va_list values;
        va_start(values, format);
        std::vprintf(format, values);
        va_end(values);
        std::printf("\n");
        mismatches++;
        return false;
    }

    bool play(const Header &header, const std::vector<int64_t> &samples, const std::vector<Hit> &hits) {
        core->reset = core->samples_valid = 1;  // one clock of reset must do, with samples still coming
        core->hit_tready = 0;
        clock();
        core->reset = 0;
        const int64_t words = header.samples / LANES;
        std::vector<int64_t> sent_at;
        int64_t next = 0, skipped = 0, idle = 0, stall = 0, waiting_ticks = 0;
        bool waiting = false;
        while (int64_t(sent_at.size()) < words || (!header.cut_short && idle < PIPELINE_CYCLES + QUEUE_WORDS)) {
            const int64_t word = sent_at.size();
            idle += word == words;
            core->samples_valid = word < words && !(header.stalls && random() % 8 == 0);
            for (int bit = 0; bit < LANES * ADC_BITS; bit++)
                set_bit(core->samples, bit, (core->samples_valid ? samples[word * LANES + bit / ADC_BITS] >> bit % ADC_BITS : random()) & 1);
            if (core->samples_valid)
                sent_at.push_back(cycle);
            // Short stalls all the time, and now and then one that is long enough to fill the queue.
            if (header.stalls && random() % (3000 * {{ front.length }} / LANES) == 0)
                stall = random() % (400 * {{ front.length }} / LANES);
            core->hit_tready = !header.stalls || word == words || (stall-- <= 0 && random() % 2);
            half_clock(0);

            const int64_t ticks = core->hit_tdata, flags = core->hit_tuser & ~LOST_BEFORE;
            if (waiting && (!core->hit_tvalid || ticks != waiting_ticks))
                return fail("hit %ld was withdrawn before it was taken", long(next));
            waiting = core->hit_tvalid && !core->hit_tready;
            waiting_ticks = ticks;
            if (core->hit_tvalid && core->hit_tready) {
                if (core->hit_tuser & LOST_BEFORE) {
                    do
                        next++, skipped++;
                    while (next < header.hits - 1 && skipped < core->lost_hits && hits[next].ticks != ticks);
                }
                if (next >= header.hits)
                    return fail("hit %ld, at %ld ticks, is not in the model", long(next), long(ticks));
                const Hit &want = hits[next];
                if (ticks != want.ticks || flags != want.flags)
                    return fail("hit %ld, whose window ends at sample %ld, has %ld ticks and flags %ld, but the model has %ld and %ld",
                                long(next), long(want.last_sample), long(ticks), long(flags), long(want.ticks), long(want.flags));
                if (want.last_sample / LANES >= int64_t(sent_at.size()))
                    return fail("hit %ld came before its window's end", long(next));
                if (!header.stalls)
                    latency = std::max(latency, cycle - sent_at[want.last_sample / LANES]);
                next++, matched++;
            }
            half_clock(1);
            cycle++;
        }
        const int64_t counted = core->lost_hits, missing = header.hits - next + skipped;
        // A reset may discard a full queue and pipeline; otherwise every missing hit must have been counted.
        const int64_t discarded = header.cut_short ? QUEUE_WORDS + PIPELINE_CYCLES : 0;
        if (missing < counted || missing > counted + discarded || skipped > counted || (counted && !header.stalls))
            return fail("%ld hits are missing, from hit %ld on or before, and lost_hits is %ld", long(missing), long(next), long(counted));
        lost += counted;
        return true;
    }
};

template <class T> std::vector<T> read(std::ifstream &file, int64_t count) {
    std::vector<T> values(count);
    file.read(reinterpret_cast<char *>(values.data()), count * sizeof(T));
    return values;
}

int main(int argc, char **argv) {
    Bench bench;
    bench.context.randReset(2);  // registers start at random, as nothing may rely on them before the reset
    bench.context.randSeed(1);
    bench.context.traceEverOn(VM_TRACE);
    bench.core = new Vtiming_core(&bench.context);
#if VM_TRACE
    bench.core->trace(&bench.waves, 2);
    bench.waves.open(argv[2]);
#endif
    std::ifstream file(argv[1], std::ios::binary);
    bool good = true;
    for (; good && file.peek() != EOF; bench.stream++) {
        const Header header = read<Header>(file, 1)[0];
        const auto samples = read<int64_t>(file, header.samples);
        const auto hits = read<Hit>(file, header.hits);
        good = file && bench.play(header, samples, hits);
    }
#if VM_TRACE
    bench.waves.close();
#endif
    std::printf("RESULT waveforms=%ld mismatches=%ld latency_cycles=%ld lost_and_counted=%ld cycles=%ld streams=%ld\n",
                long(bench.matched), long(bench.mismatches), long(bench.latency), long(bench.lost), long(bench.cycle), long(bench.stream));
    return !good || !bench.matched;
}
