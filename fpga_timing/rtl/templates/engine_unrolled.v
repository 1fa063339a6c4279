// The network, unrolled, behind the handshake that every kind of network has. It takes a window in every clock,
// and gives its time {{ network.cycles }} clocks later.
`timescale 1 ns / 1 ps
{% set own, out = network.output, core.output %}

{% include "engine_ports.v" %}
    assign ready = 1'b1;
    wire unused = &{claim, inputs};  // the network has no port for inputs whose weights are all zero

    wire [{{ own.bits - 1 }}:0] time_given;
    timing_network network (
        .clk(clk),
        .model_inp({ {{- network.input_slices | join(", ") | wordwrap(100, wrapstring="\n                    ") -}} }),
        .model_out(time_given)
    );
    wire [63:0] wide = {{ "{{" }}{{ 64 - own.bits }}{{ "{" }}{{ "time_given[%d]" % (own.bits - 1) if own.signed else "1'b0" }}}}, time_given} << {{ out.fraction_bits - own.fraction_bits }};
    wire [{{ 63 - out.bits }}:0] unused_sign;
    assign {unused_sign, fine} = wide;

    timing_delay #(.STEPS({{ network.cycles }})) under_way (.clk(clk), .reset(reset), .step(1'b1), .in(inputs_valid), .out(fine_valid));
endmodule
