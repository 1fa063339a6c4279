// Cuts windows from a stream of marked heights, and makes them into the network's inputs and the hit's flags.
// They come {{ layout.inputs_cycles }} clocks after the word in which the window ends.
`timescale 1 ns / 1 ps
{% set n, test = front.normalizer, front.rise_test %}

module timing_inputs (
    input  wire clk,
    input  wire reset,
    input  wire [{{ bits - 2 }}:0] start_limit,
    input  wire [{{ bits }}:0] rise_limit,
    input  wire [{{ layout.word_bits - 1 }}:0] word,
    input  wire [{{ lanes - 1 }}:0] ends,  // a window ends at this sample
    input  wire word_valid,
    output wire [{{ layout.inputs_bits - 1 }}:0] inputs,
    output wire [2:0] flags,  // leaves the stream, pile-up, clipped
    output wire [{{ layout.lane_bits - 1 }}:0] lane,   // the window ended in this lane
    output wire inputs_valid
);
    localparam integer LANES = {{ lanes }}, LANE_BITS = {{ layout.lane_bits }}, BITS = {{ bits }}, LENGTH = {{ front.length }};
    localparam integer VALUES = LENGTH{{ " + 1" if n }}, VALUE_BITS = {{ n.mean_bits if n else front.input.bits }};

    wire [LANES*BITS-1:0] heights;
    wire [LANES*VALUE_BITS-1:0] values;
    wire [LANES-1:0] clipped, repeats, recovering, live, late_ends;
    genvar i;
    generate
        for (i = 0; i < LANES; i = i + 1) begin : each
            assign heights[i*BITS +: BITS] = word[i*(BITS+4) +: BITS];
            timing_delay #(.BITS(5), .STEPS(3)) marks (
                .clk(clk), .reset(1'b0), .step(1'b1), .in({ends[i], word[i*(BITS+4)+BITS +: 4]}),
                .out({late_ends[i], live[i], recovering[i], repeats[i], clipped[i]})
            );
{% if not n %}
            timing_scaler #(.BITS(BITS), .INPUT_BITS(VALUE_BITS), .PEDESTAL({{ front.pedestal_counts }}), .DROPPED_BITS({{ front.dropped_bits }})) scaler (
                .clk(clk), .height(heights[i*BITS +: BITS]), .scaled(values[i*VALUE_BITS +: VALUE_BITS])
            );
{% endif %}
        end
    endgenerate
{% if n %}
    timing_sums #(.LANES(LANES), .BITS(BITS), .SUM_BITS(VALUE_BITS)) running (
        .clk(clk), .reset(reset), .heights(heights), .heights_valid(word_valid), .sums(values)
    );
{% endif %}
    wire values_valid;
    timing_delay #(.STEPS(3)) validity (.clk(clk), .reset(reset), .step(1'b1), .in(word_valid), .out(values_valid));

{% if test %}
    wire [LANES-1:0] astray, rising;
    timing_pile_up #(.LANES(LANES), .BITS(BITS), .LAG({{ test.lag }}), .SHARE_BITS({{ test.share_bits }})) pile_up (
        .clk(clk), .reset(reset), .start_limit(start_limit), .rise_limit(rise_limit),
        .heights(heights), .heights_valid(word_valid), .astray(astray), .rising(rising)
    );
    wire [LANES-1:0] spoilt = (rising | recovering) & live;
{% elif front.rise_trigger %}
    wire [LANES-1:0] astray = 0, spoilt = recovering & live;  // other pulses show in sigma
    wire unused = &{start_limit, rise_limit};
{% else %}
    wire [LANES-1:0] astray = 0, spoilt = 0;  // this network knows pile-up only by a second crossing
    wire unused = &{start_limit, rise_limit, recovering};
{% endif %}

    wire [VALUES*VALUE_BITS-1:0] window;
    wire [2:0] window_flags;
    wire [LANE_BITS-1:0] window_lane;
    wire found;
    timing_window #(
        .LANES(LANES), .LANE_BITS(LANE_BITS), .BITS(VALUE_BITS), .LENGTH(LENGTH), .VALUES(VALUES),
        .SETTLED({{ front.before + test.settle if test else 0 }}), .BLANK({{ literal(layout.blank_value, n.mean_bits if n else front.input.bits) }})
    ) cutter (
        .clk(clk), .reset(reset), .values(values), .clipped(clipped), .repeats(repeats), .live(live), .astray(astray),
        .spoilt(spoilt), .ends(late_ends), .valid(values_valid),
        .window(window), .flags(window_flags), .lane(window_lane), .found(found)
    );

{% if n %}
    localparam integer NORMALIZER_CYCLES = {{ layout.normalizer_cycles }};
{% if engine %}
    timing_serial_normalizer normalizer (.clk(clk), .reset(reset), .start(found), .sums(window), .inputs(inputs));
{% else %}
    timing_normalizer normalizer (.clk(clk), .sums(window), .inputs(inputs));
{% endif %}
    timing_delay #(.BITS(3 + LANE_BITS), .STEPS(NORMALIZER_CYCLES)) notes (
        .clk(clk), .reset(1'b0), .step(1'b1), .in({window_flags, window_lane}), .out({flags, lane})
    );
    timing_delay #(.STEPS(NORMALIZER_CYCLES)) under_way (
        .clk(clk), .reset(reset), .step(1'b1), .in(found), .out(inputs_valid)
    );
{% else %}
    assign {inputs, flags, lane, inputs_valid} = {window, window_flags, window_lane, found};
{% endif %}
endmodule
