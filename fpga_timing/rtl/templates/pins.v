// For routing only: every port of the design gets a register, and two chains bring them all to three pins.
{% set inputs = ports[1:] | selectattr("direction", "eq", "input") | list %}
{% set outputs = ports | selectattr("direction", "eq", "output") | list %}
module pins (input wire clk, input wire in, output wire out);
    localparam INPUTS = {{ inputs | sum(attribute="bits") }}, OUTPUTS = {{ outputs | sum(attribute="bits") }};
{% for port in ports[1:] %}
    wire {{ port.range }}{{ port.name }};
{% endfor %}
    reg [INPUTS-1:0] given;
    reg [OUTPUTS-1:0] taken, chain;
    assign { {{- inputs | join(", ", attribute="name") -}} } = given;
    assign out = chain[OUTPUTS-1];
    always @(posedge clk) begin
        given <= given ^ {given, in};  // in a plain shift register, synthesis would merge ours with the design's
        taken <= { {{- outputs | join(", ", attribute="name") -}} };
        chain <= taken ^ chain << 1;
    end
    {{ top }} inner ({{ connections(ports | map(attribute="name")) }});
endmodule
