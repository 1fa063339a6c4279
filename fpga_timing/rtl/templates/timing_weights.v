// The engine's memory has two banks. It reads a row in every clock, which comes two clocks later.
// The registers reach one word at a time, at {bank, column, row}. Bank 0 starts with the network {{ network_sha256[:16] }}.
`timescale 1 ns / 1 ps
{% set widths = [image_rules.WEIGHT_BITS] * engine.multipliers + [image_rules.SUM_BITS, 11] %}

module timing_weights (
    input  wire clk,
    input  wire [{{ layout.row_bits }}:0] row,  // with its bank
    output reg  [{{ engine.multipliers * image_rules.WEIGHT_BITS - 1 }}:0] weights,
    output reg  [{{ image_rules.SUM_BITS - 1 }}:0] bias,
    output reg  [10:0] format,
    input  wire [24:0] address,
    input  wire [31:0] word,
    input  wire store,
    output reg  [31:0] stored_word
);
    localparam integer ROW_BITS = {{ layout.row_bits }};

    wire [ROW_BITS:0] place = {address[24], address[ROW_BITS-1:0]};
    wire [7:0] column = address[23:16];
    wire is_a_row = address[15:ROW_BITS] == 0;
{% for bits in widths %}
{% set c = loop.index0 %}

    reg [{{ bits - 1 }}:0] column_{{ c }}[0:(2 << ROW_BITS) - 1];
    reg [{{ bits - 1 }}:0] used_{{ c }}, shown_{{ c }};
    always @(posedge clk) used_{{ c }} <= column_{{ c }}[row];
    always @(posedge clk)
        if (store && is_a_row && column == {{ c }}) column_{{ c }}[place] <= word[{{ bits - 1 }}:0];
        else shown_{{ c }} <= column_{{ c }}[place];
    initial begin
        {{ assignments("column_%d" % c, image.T[c].tolist(), bits) | indent(8) }}
    end
{% endfor %}

    reg [{{ widths | length }}*32-1:0] shown;
    integer c;
    always @(posedge clk) begin
        {format, bias, weights} <= { {%- for bits in widths %}used_{{ loop.revindex0 }}{{ ", " if not loop.last }}{% endfor -%} };
{% for bits in widths %}
        shown[{{ loop.index0 }}*32 +: 32] <= {{ extended("shown_%d" % loop.index0, bits, 32, false) }};
{% endfor %}
        stored_word <= 0;
        for (c = 0; c < {{ widths | length }}; c = c + 1)
            if (column == c[7:0]) stored_word <= shown[c*32 +: 32];
    end
endmodule
