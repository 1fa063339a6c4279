// A self-triggering timing core for one channel: ADC samples in, hits out on AXI4-Stream.
// It equals `Core.stream` of the frozen network bit for bit. The defaults below are channel {{ channel }}'s.
//
// A hit's time is in ticks of {{ core.tick_ps }} ps (1/{{ 2 ** core.output.fraction_bits }} sample) from the first sample after reset.
// Its flags are 2 clipped, 4 pile-up, 8 out of range, and 16 if hits were lost just before it.
//
// channel  POLARITY  BASELINE  THRESHOLD  CLIP  TRACKING_STEP{{ "  START_LIMIT  RISE_LIMIT" if front.rise_test }}
{% for c in front.channels %}
// {{ "%7d %9d %9d %10d %5d %14d" % (loop.index0, c.polarity, c.baseline_counts, c.threshold_counts, c.clip_counts, c.tracking_step) }}{{ " %12d %11d" % (c.start_limit_counts, c.rise_limit_counts) if front.rise_test }}
{% endfor %}
`timescale 1 ns / 1 ps
{% set own = front.channels[channel] %}

module timing_core #(
    parameter integer POLARITY = {{ own.polarity }},
    parameter integer BASELINE = {{ own.baseline_counts }},
    parameter integer THRESHOLD = {{ own.threshold_counts }},
    parameter integer CLIP = {{ own.clip_counts }},
    parameter integer TRACKING_STEP = {{ own.tracking_step }}{{ "," if front.rise_test }}
{% if front.rise_test %}
    parameter integer START_LIMIT = {{ own.start_limit_counts }},
    parameter integer RISE_LIMIT = {{ own.rise_limit_counts }}
{% endif %}
) (
    input  wire        clk,
    input  wire        reset,         // synchronous; it discards the hits under way
    input  wire [{{ lanes * front.adc.bits - 1 }}:0] samples,       // {{ lanes }} x {{ front.adc.bits }} bits, {{ "two's complement" if front.adc.signed else "unsigned" }}, the earliest lowest
    input  wire        samples_valid, // an ADC cannot wait, so there is no ready
    output wire [63:0] hit_tdata,
    output wire [4:0]  hit_tuser,
    output wire        hit_tvalid,
    input  wire        hit_tready,
    output wire [31:0] lost_hits      // since reset, because the queue was full
);
    localparam LANES = {{ lanes }}, LENGTH = {{ front.length }};
    localparam HEIGHT_BITS = {{ height_bits }}, INPUT_BITS = {{ front.input.bits }}, OUTPUT_BITS = {{ core.output.bits }};
    localparam FRACTION_BITS = {{ core.output.fraction_bits }}, COUNT_BITS = 64 - FRACTION_BITS;
    localparam NETWORK_CYCLES = {{ cycles }};{{ "  // with the normalizer's" if front.normalizer }}
    localparam signed [31:0] CALIBRATED_MIN = {{ core.calibrated_ticks[0] }}, CALIBRATED_MAX = {{ core.calibrated_ticks[1] }};

    wire [LANES*HEIGHT_BITS-1:0] heights;
    wire [LANES-1:0] clipped;
    wire heights_valid, recovering;
    timing_baseline #(
        .LANES(LANES), .ADC_BITS({{ front.adc.bits }}), .ADC_SIGNED({{ front.adc.signed | int }}), .HEIGHT_BITS(HEIGHT_BITS), .POLARITY(POLARITY),
        .BASELINE(BASELINE), .CLIP(CLIP), .WARM_UP({{ front.baseline_samples }}), .BLOCK({{ tracking.BLOCK_SAMPLES }}),
        .TRACKING_BITS({{ tracking.TRACKING_BITS }}), .TRACKING_STEP(TRACKING_STEP), .STUCK_BLOCKS({{ front.stuck_blocks }}),
        .LIMIT({{ "START_LIMIT" if front.rise_test else 0 }}), .CALM_WEIGHT({{ tracking.CALM_WEIGHT }}), .CALM_BLOCKS({{ tracking.CALM_BLOCKS }})
    ) baseline (
        .clk(clk), .reset(reset), .samples(samples), .samples_valid(samples_valid),
        .heights(heights), .clipped(clipped), .recovering(recovering), .heights_valid(heights_valid)
    );

{% if front.rise_test %}
    wire [LANES-1:0] astray, rising;
    timing_pile_up #(
        .LANES(LANES), .HEIGHT_BITS(HEIGHT_BITS), .LAG({{ front.rise_test.lag }}), .SHARE_BITS({{ front.rise_test.share_bits }}),
        .START_LIMIT(START_LIMIT), .RISE_LIMIT(RISE_LIMIT)
    ) pile_up (
        .clk(clk), .reset(reset), .heights(heights), .heights_valid(heights_valid), .astray(astray), .rising(rising)
    );
    wire [LANES-1:0] spoilt = rising | {LANES{recovering}};
{% else %}
    wire [LANES-1:0] astray = 0, spoilt = 0;  // this network knows pile-up only by a second crossing
{% endif %}

    localparam SUMS = {{ 1 if front.normalizer else 0 }}, VALUE_BITS = {{ front.normalizer.mean_bits if front.normalizer else "INPUT_BITS" }};
    wire [(LENGTH+SUMS)*VALUE_BITS-1:0] window;
    wire [COUNT_BITS-1:0] crossing;
    wire [2:0] flags;
    wire found;
    timing_trigger #(
        .LANES(LANES), .HEIGHT_BITS(HEIGHT_BITS), .VALUE_BITS(VALUE_BITS), .COUNT_BITS(COUNT_BITS),
        .THRESHOLD(THRESHOLD), .QUIET({{ rules.QUIET_SAMPLES }}), .LENGTH(LENGTH), .BEFORE({{ front.before }}),
        .SETTLE({{ front.rise_test.settle if front.rise_test else 0 }}), .SUMS(SUMS), .PEDESTAL({{ front.pedestal_counts }}), .DROPPED_BITS({{ front.dropped_bits }})
    ) trigger (
        .clk(clk), .reset(reset), .heights(heights), .clipped(clipped), .astray(astray), .spoilt(spoilt),
        .heights_valid(heights_valid), .window(window), .crossing(crossing), .flags(flags), .found(found)
    );

    wire [{{ front.input_count }}*INPUT_BITS-1:0] inputs;
{% if front.normalizer %}
    timing_normalizer normalizer (.clk(clk), .sums(window), .inputs(inputs));
{% else %}
    assign inputs = window;
{% endif %}

    // The network takes a new window in every clock. It has no port for inputs whose weights are all zero.
    wire {{ "signed " if network.output.signed }}[{{ network.output.bits - 1 }}:0] network_output;
    timing_network network (
        .clk(clk),
        .model_inp({ {{- network.input_slices | join(", ") | wordwrap(100, wrapstring="\n                    ") -}} }),
        .model_out(network_output)
    );
    wire signed [OUTPUT_BITS-1:0] fine = network_output <<< {{ core.output.fraction_bits - network.output.fraction_bits }};

    // What is known of the hit travels beside the network.
    reg [NETWORK_CYCLES-1:0] under_way;
    reg [NETWORK_CYCLES*(COUNT_BITS+3)-1:0] notes;
    always @(posedge clk) begin
        under_way <= reset ? 0 : {under_way, found};
        notes <= {notes, flags, crossing};
    end
    wire [COUNT_BITS+2:0] note = notes[NETWORK_CYCLES*(COUNT_BITS+3)-1 -: COUNT_BITS+3];

    reg [63:0] ticks;
    reg [3:0] hit_flags;
    reg hit;
    always @(posedge clk) begin
        ticks <= $signed({note[COUNT_BITS-1:0], {FRACTION_BITS{1'b0}}}) + fine;
        hit_flags <= {note[COUNT_BITS+2] || fine < CALIBRATED_MIN || fine > CALIBRATED_MAX, note[COUNT_BITS +: 2], 1'b0};
        hit <= under_way[NETWORK_CYCLES-1] && !reset;
    end

    timing_queue #(.BITS(68), .ADDRESS_BITS({{ queue_address_bits }})) queue (
        .clk(clk), .reset(reset), .in({hit_flags, ticks}), .in_valid(hit),
        .out({hit_tuser, hit_tdata}), .out_valid(hit_tvalid), .out_ready(hit_tready), .lost(lost_hits)
    );
endmodule
