// For simulation only: the ports of the hls4ml IP, with the project's own C++ behind them.
// This is not the RTL that Vitis makes. ip_stand_in.cpp has its timing.
`timescale 1 ns / 1 ps

module {{ ip.module }} (
{% for port in ip.ports %}
    {{ "input " if port.direction == "in" else "output" }} logic {{ "[%d:0] " % (port.bits - 1) if port.bits > 1 }}{{ port.name }}{{ "," if not loop.last }}
{% endfor %}
);
    import "DPI-C" function void ip_clock(
        input bit reset, input bit start, input bit offered, input bit [{{ ip.input.bits + 31 }}:0] inputs, input bit result_taken,
        output bit ready, output bit takes, output bit gives, output bit idle, output int time_given, output int second);

    bit ready, takes, gives, idle;
    int time_given, second;
    always @(posedge ap_clk) begin
        ip_clock({{ "!ap_rst_n" if ip.streams else "ap_rst" }}, ap_start, {{ ip.input_valid.name }}, {32'b0, {{ ip.input.name }}}, {{ ip.outputs[0][2].name if ip.streams else "1'b1" }}, ready, takes, gives, idle, time_given, second);
        {ap_ready, ap_done, ap_idle} <= {ready, gives, idle};
{% for output in ip.outputs %}
        {{ output[1].name }} <= gives;
{% endfor %}
{% set bits = ip.result_bits // (2 if core.sigma else 1) %}
        { {{- ip.outputs | reverse | map("first") | join(", ", attribute="name") -}} } <= { {{- "%d'(second), " % bits if core.sigma }}{{ bits }}'(time_given)};
{% if ip.streams %}
        {{ ip.input_ready.name }} <= takes;
{% endif %}
    end
endmodule
