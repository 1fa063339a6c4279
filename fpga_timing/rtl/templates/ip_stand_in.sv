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
        output bit ready, output bit takes, output bit gives, output bit idle, output int result);

    bit ready, takes, gives, idle;
    int result;
    always @(posedge ap_clk) begin
        ip_clock({{ "!ap_rst_n" if ip.streams else "ap_rst" }}, ap_start, {{ ip.input_valid.name }}, {32'b0, {{ ip.input.name }}}, {{ ip.output_ready.name if ip.streams else "1'b1" }}, ready, takes, gives, idle, result);
        {ap_ready, ap_done, ap_idle, {{ ip.output_valid.name }}} <= {ready, gives, idle, gives};
        {{ ip.output.name }} <= {{ ip.output.bits }}'(result);
{% if ip.streams %}
        {{ ip.input_ready.name }} <= takes;
{% endif %}
    end
endmodule
