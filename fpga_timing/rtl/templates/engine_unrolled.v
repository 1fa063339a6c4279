// The network, unrolled, behind the handshake that every kind of network has. It takes a window in every clock,
// and gives its time {{ network.cycles }} clocks later.
`timescale 1 ns / 1 ps
{% set out = core.output %}

{% include "engine_ports.v" %}
    assign ready = 1'b1;
    wire unused = &{claim, inputs};  // the network has no port for inputs whose weights are all zero

    wire [{{ network.outputs | sum(attribute="bits") - 1 }}:0] given;
    timing_network network (
        .clk(clk),
        .model_inp({ {{- network.input_slices | join(", ") | wordwrap(100, wrapstring="\n                    ") -}} }),
        .model_out(given)
    );
    // It leaves out the bits that it knows to be constant.
{% for own in network.outputs %}
{% set low = network.outputs[:loop.index0] | sum(attribute="bits") %}
{% set name, bits, fraction_bits = [("fine", out.bits, out.fraction_bits), ("sigma", 8, 0)][loop.index0] %}
{% if own.bits %}
    wire [63:0] wide_{{ name }} = {{ "{{" }}{{ 64 - own.bits }}{{ "{" }}{{ "given[%d]" % (low + own.bits - 1) if own.signed else "1'b0" }}}}, given[{{ low + own.bits - 1 }}:{{ low }}]} << {{ fraction_bits - own.fraction_bits }};
    wire [{{ 63 - bits }}:0] unused_above_{{ name }};
    assign {unused_above_{{ name }}, {{ name }}} = wide_{{ name }};
{% else %}
    assign {{ name }} = 0;
{% endif %}
{% endfor %}
{% if core.sigma %}
    assign untrusted = {1'b0, sigma} > 9'd{{ core.sigma.trusted_code }};
{% endif %}

    timing_delay #(.STEPS({{ network.cycles }})) under_way (.clk(clk), .reset(reset), .step(1'b1), .in(inputs_valid), .out(fine_valid));
endmodule
