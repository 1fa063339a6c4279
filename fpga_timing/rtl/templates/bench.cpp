// The clocked half of fpga-timing's own test bench, for Verilator. It takes orders, drives the ports and checks the
// AXI rules in every cycle; fpga-timing compares the hits. testbench.v is the bench that runs on its own.
//
// Usage: bench [ORDERS WAVES.vcd]. Each order is a line, and is answered by "DONE cycle ..." or "FAIL: ...".
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <iostream>
#include <random>
#include <string>
#include <vector>

#include "Vbench.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

constexpr int SAMPLE_BYTES = {{ (layout.channels * lanes * front.adc.bits + 7) // 8 }}, BUS_PATIENCE = 200, MOST_HITS_INSIDE = 20000;
constexpr int MOST_WINDOW_WORDS = {{ 2 * layout.channels * (layout.record_words * lanes + 8) }};
enum Ready { NEVER, ALWAYS, AT_RANDOM, AFTER_VALID };
extern "C" {
int ip_stalls = 0; // the stand-in for an IP stalls at random while the consumer does
}

#pragma pack(push, 1)
struct Word {
    uint32_t pause, ready, sync;
    uint8_t samples[SAMPLE_BYTES];
};
#pragma pack(pop)

static VerilatedContext context;
static Vbench *top;
static std::mt19937 dice{1};
static std::vector<Word> words;
static std::vector<uint64_t> hits, windows;
static size_t next_word = 0;
static uint64_t cycle = 0;
static uint32_t paused = 0, ready = ALWAYS;
static bool stalled = false;
static VlWide<4> shown;
static uint64_t shown_sigma;
#if VM_TRACE
static VerilatedVcdC waves;
#endif

[[noreturn]] static void finish(int status) {
#if VM_TRACE
    waves.close();
#endif
    std::fflush(stdout);
    std::_Exit(status);
}

static void require(bool holds, const char *otherwise) {
    if (holds)
        return;
    std::printf("FAIL: cycle %llu: %s\n", (unsigned long long)cycle, otherwise);
    finish(1);
}

static void half_clock(bool level) {
    top->clk = level;
    top->eval();
#if VM_TRACE
    waves.dump(uint64_t(2 * cycle + level));
#endif
}

{% if layout.sends_windows %}
// The windows' consumer waits for tvalid, and then takes a word three times out of four.
static bool window_stalled = false;
static uint64_t window_shown;

static void watch_windows() {
    const uint64_t word = uint64_t(top->window_tlast) << 32 | top->window_tdata;
    require(!window_stalled || (top->window_tvalid && word == window_shown), "a window's word changed while it waited");
    window_stalled = top->window_tvalid && !top->window_tready;
    window_shown = word;
    if (top->window_tvalid && top->window_tready)
        windows.push_back(word);
}

{% endif %}
// Sets the inputs of a cycle, and checks the hits' stream. Samples that are not valid are those of any other word.
static void begin_cycle() {
    top->samples_valid = 0;
    const Word *word = words.empty() ? nullptr : &words[dice() % words.size()];
    if (next_word < words.size()) {
        ready = words[next_word].ready;
{% if wishes.is_system %}
        top->sync = words[next_word].sync;
{% endif %}
        if (paused++ == words[next_word].pause) {
            word = &words[next_word++];
            top->samples_valid = 1;
            paused = 0;
        }
    }
    if (word)
        std::memcpy(&top->samples, word->samples, SAMPLE_BYTES);
    top->hit_tready = ready == ALWAYS || (ready == AT_RANDOM && dice() % 2) || (ready == AFTER_VALID && stalled);
    ip_stalls = ready != ALWAYS;
{% if layout.sends_windows %}
    top->window_tready = window_stalled && dice() % 4;
{% endif %}
    half_clock(0);

{% if layout.sends_windows %}
    watch_windows();
{% endif %}
    require(!stalled || top->hit_tvalid, "a hit was withdrawn before it was taken");
    const uint64_t sigma = {{ "top->hit_sigma" if core.sigma else 0 }};
    const bool is_same = !std::memcmp(&shown, &top->hit_tdata, sizeof shown) && sigma == shown_sigma;
    require(!stalled || is_same, "a hit changed while it waited");
    stalled = top->hit_tvalid && !top->hit_tready;
    shown = top->hit_tdata;
    shown_sigma = sigma;
    if (top->hit_tvalid && top->hit_tready)
        hits.insert(hits.end(), {cycle, uint64_t(shown[1]) << 32 | shown[0], uint64_t(shown[3]) << 32 | shown[2]{{ ", sigma" if core.sigma }}});
}

static void end_cycle() {
    half_clock(1);
    cycle++;
    require(!context.gotFinish(), "the Verilog ended the simulation");
}

static void idle_cycle() {
    begin_cycle();
{% if wishes.is_system %}
    require(!top->s_axil_bvalid && !top->s_axil_rvalid, "the registers answered with no request");
{% endif %}
    end_cycle();
}

// One clock of reset must do, with samples still coming.
static void reset() {
    top->reset = top->samples_valid = 1;
    top->hit_tready = 0;
    half_clock(0);
    end_cycle();
    top->reset = stalled = paused = 0;
    next_word = words.size();
{% if layout.sends_windows %}
    window_stalled = false;
{% endif %}
}

static void feed(const std::string &name) {
    std::ifstream file(name, std::ios::binary | std::ios::ate);
    require(file && next_word == words.size(), "the words cannot be fed");
    words.resize(file.tellg() / sizeof(Word));
    file.seekg(0).read(reinterpret_cast<char *>(words.data()), words.size() * sizeof(Word));
    next_word = 0;
}

static void drain(uint32_t how, uint64_t quiet_cycles) {
    ready = how;
    const size_t most = hits.size() + 4 * MOST_HITS_INSIDE;
    const size_t most_words = windows.size() + MOST_WINDOW_WORDS;
    for (uint64_t quiet = 0; quiet < quiet_cycles; quiet++) {
        const size_t words_before = windows.size();
        idle_cycle();
        if (top->hit_tvalid || windows.size() > words_before)
            quiet = 0;
        require(hits.size() < most && windows.size() < most_words, "the output goes on, with no samples");
    }
}
{% if wishes.is_system %}

// One of the master's three requests comes after a random wait, and stays until it is taken.
struct Request {
    bool due;
    uint32_t wait = dice() % 4;
    bool valid() { return due && (wait == 0 || --wait == 0); }
};

// One of the slave's two answers is taken at once, or only some clocks after it was offered.
struct Answer {
    bool due;
    uint32_t wait = dice() % 4, response = 0, data = 0;
    bool offered = false;
    bool ready() { return wait == 0 || (offered && --wait == 0); }
    void watch(bool asked, bool valid, bool taken, uint32_t new_response, uint32_t new_data) {
        require(!valid || (due && asked), "the registers answered with no request");
        require(!offered || (valid && new_response == response && new_data == data), "an answer changed while it waited");
        if (valid)
            response = new_response, data = new_data;
        offered = valid && !taken;
        due = due && !(valid && taken);
    }
};

static std::string access(long write_at, uint32_t value, uint32_t strobes, long read_at) {
    Request aw{write_at >= 0}, w{write_at >= 0}, ar{read_at >= 0};
    Answer b{write_at >= 0}, r{read_at >= 0};
    for (int waited = 0; b.due || r.due; waited++) {
        require(waited < BUS_PATIENCE, "the registers gave no answer");
        top->s_axil_awvalid = aw.valid();
        top->s_axil_wvalid = w.valid();
        top->s_axil_arvalid = ar.valid();
        top->s_axil_awaddr = top->s_axil_awvalid ? write_at : dice();
        top->s_axil_wdata = top->s_axil_wvalid ? value : dice();
        top->s_axil_wstrb = top->s_axil_wvalid ? strobes : dice() % 16;
        top->s_axil_araddr = top->s_axil_arvalid ? read_at : dice();
        top->s_axil_bready = b.ready();
        top->s_axil_rready = r.ready();
        begin_cycle();
        b.watch(!aw.due && !w.due, top->s_axil_bvalid, top->s_axil_bready, top->s_axil_bresp, 0);
        r.watch(!ar.due, top->s_axil_rvalid, top->s_axil_rready, top->s_axil_rresp, top->s_axil_rdata);
        aw.due &= !(top->s_axil_awvalid && top->s_axil_awready);
        w.due &= !(top->s_axil_wvalid && top->s_axil_wready);
        ar.due &= !(top->s_axil_arvalid && top->s_axil_arready);
        end_cycle();
    }
    return std::to_string(b.response) + " " + std::to_string(r.response) + " " + std::to_string(r.data);
}
{% endif %}

static std::string obey(const std::string &order, std::istream &orders) {
    std::string name;
    long a, b, c, d;
    if (order == "reset")
        reset();
    else if (order == "feed" && orders >> name)
        feed(name);
    else if (order == "run")
        while (next_word < words.size())
            idle_cycle();
    else if (order == "drain" && orders >> a >> b)
        drain(a, b);
    else if (order == "take" && orders >> name) {
        std::vector<uint64_t> &taken = name == "hits" ? hits : windows;
        std::ofstream file(name, std::ios::binary);
        require(bool(file.write(reinterpret_cast<char *>(taken.data()), 8 * taken.size()).flush()), "the disk is full");
        taken.clear();
{% if wishes.is_system %}
    } else if (order == "access" && orders >> a >> b >> c >> d)
        return access(a, b, c, d);
{% else %}
    } else if (order == "choose" && orders >> a)
        top->varied = a;
    else if (order == "lost")
        return std::to_string(top->lost_hits);
{% endif %}
    else
        require(false, "the order is not known");
    return "";
}

int main(int argc, char **argv) {
    context.randReset(2); // registers start at random, as nothing may rely on them before the reset
    context.randSeed(1);
    context.traceEverOn(VM_TRACE);
    top = new Vbench(&context);
{% if wishes.is_system %}
    top->sync = top->s_axil_awvalid = top->s_axil_wvalid = top->s_axil_arvalid = 0;
{% endif %}
    std::ifstream file;
#if VM_TRACE
    file.open(argv[1]);
    top->trace(&waves, 3);
    waves.open(argv[2]);
#endif
    std::istream &orders = file.is_open() ? file : std::cin;
    for (std::string order; orders >> order;) {
        const std::string answer = obey(order, orders);
        std::printf("\nDONE %llu %s\n", (unsigned long long)cycle, answer.c_str());
        std::fflush(stdout);
    }
    finish(0);
}
