// The hls4ml IP of ../hls, behind the handshake that every kind of network has. While the IP works on one window,
// the next waits here. Compare the port names with the RTL that your version of AMD's tools writes.
`timescale 1 ns / 1 ps
{% set in_bits, out_bits = front.input.bits, core.output.bits %}
{% set half = ip.result_bits // 2 %}

{% include "engine_ports.v" %}
    localparam integer INPUTS = {{ front.input_count }}, INPUT_BITS = {{ in_bits }};

    reg [INPUTS*INPUT_BITS-1:0] held;
    reg [1:0] starts;  // the IP has not yet answered this many with ap_ready
    reg claimed, arrived;
    wire start = starts != 0;
    wire started, unused_done, unused_idle;
    assign ready = !claimed;
{% if ip.streams %}
    localparam integer LEFT_BITS = $clog2(INPUTS + 1);
    reg [LEFT_BITS-1:0] left;
    wire offered = left != 0;
    wire taken;
    wire [{{ ip.input.bits + in_bits - 1 }}:0] padded = { {{- ip.input.bits }}'b0, held[INPUT_BITS-1:0]};
    wire unused_padding = &padded;
{% else %}
    wire offered = start;
{% endif %}

    wire [{{ ip.result_bits - 1 }}:0] result;
    wire [{{ ip.outputs | length - 1 }}:0] result_valid;  // one statement of the IP gives all its outputs
    wire unused_result = &{result, result_valid};
    assign {fine, fine_valid} = {result[{{ out_bits - 1 }}:0], result_valid[0]};
{% if core.sigma %}
    wire signed [{{ out_bits - 1 }}:0] code = $signed(result[{{ half + out_bits - 1 }}:{{ half }}]) >>> {{ core.sigma.shift }};
    assign sigma = code < 0 ? 8'd0 : code > 255 ? 8'd255 : code[7:0];
    assign untrusted = {1'b0, sigma} > 9'd{{ core.sigma.trusted_code }};
{% endif %}

    always @(posedge clk) begin
        if (claim) claimed <= 1;
        if (inputs_valid) {held, arrived} <= {inputs, 1'b1};
        starts <= starts + {1'b0, inputs_valid} - {1'b0, start && started};
{% if ip.streams %}
        if (inputs_valid) left <= INPUTS[LEFT_BITS-1:0];
        if (offered && taken) {held, left} <= {held >> INPUT_BITS, left - 1'b1};
        if (reset) left <= 0;
{% endif %}
        if (arrived && !offered && starts < 2) {claimed, arrived} <= 0;
        if (reset) {claimed, arrived, starts} <= 0;
    end

    {{ ip.module }} ip (
        .ap_clk(clk), .{{ "ap_rst_n(!reset)" if ip.streams else "ap_rst(reset)" }},
        .ap_start(start), .ap_ready(started), .ap_done(unused_done), .ap_idle(unused_idle),
{% for output in ip.outputs %}
{% set data, valid = output[:2] %}
        .{{ data.name }}(result[{{ loop.index * data.bits - 1 }}:{{ loop.index0 * data.bits }}]), .{{ valid.name }}(result_valid[{{ loop.index0 }}]),{{ " .%s(1'b1)," % output[2].name if ip.streams else "" }}
{% endfor %}
{% if ip.streams %}
        .{{ ip.input.name }}(padded[{{ ip.input.bits - 1 }}:0]), .{{ ip.input_valid.name }}(offered), .{{ ip.input_ready.name }}(taken)
{% else %}
        .{{ ip.input.name }}(held), .{{ ip.input_valid.name }}(offered)
{% endif %}
    );
endmodule
