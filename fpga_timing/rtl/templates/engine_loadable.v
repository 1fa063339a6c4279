// A multiply-accumulate engine for dense networks, behind the handshake that every kind of network has.
// Each multiplier works on one neuron, and all take the same input. Their sums then leave one by one, through bias,
// shift and saturation. Every clock of the {{ engine.cycles }} that a window takes has its row of weights, and its orders.
`timescale 1 ns / 1 ps
{% set order_bits = 7 + 2 * engine.place_bits %}

{% include "engine_ports.v" %}
    localparam integer MULTIPLIERS = {{ engine.multipliers }}, INPUTS = {{ front.input_count }}, INPUT_BITS = {{ front.input.bits }}, VALUE_BITS = {{ engine.value_bits }};
    localparam integer WEIGHT_BITS = {{ image_rules.WEIGHT_BITS }}, SUM_BITS = {{ image_rules.SUM_BITS }}, OUTPUT_BITS = {{ core.output.bits }};
    localparam integer LAST_ROW = {{ engine.cycles - 1 }}, ROW_BITS = {{ layout.row_bits }}, PLACE_BITS = {{ engine.place_bits }};
    assign ready = 1'b1;  // the arbiter's period leaves it enough clocks
    wire unused_claim = claim;

    reg [{{ order_bits - 1 }}:0] orders[0:LAST_ROW];
    initial begin
        {{ assignments("orders", engine.program, order_bits) | indent(8) }}
    end

    reg [ROW_BITS-1:0] row;
    reg [{{ order_bits - 1 }}:0] next_order;
    reg [PLACE_BITS-1:0] store_at, fetch_at;
    reg running, was_running, used_bank;
    reg ends, stores, unloads, restarts, fetches, rotates, keeps;
    always @(posedge clk) begin
        if (row == LAST_ROW[ROW_BITS-1:0]) running <= 0;
        else row <= row + 1;
        if (inputs_valid) {running, used_bank, row} <= {1'b1, inputs_bank, {ROW_BITS{1'b0}}};
        {was_running, next_order} <= {running, orders[row]};
        {store_at, fetch_at, ends, stores, unloads, restarts, fetches, rotates, keeps} <= was_running ? next_order : 0;
        if (reset) {running, was_running, ends} <= 0;
    end

    wire [MULTIPLIERS*WEIGHT_BITS-1:0] weights;
    wire [SUM_BITS-1:0] bias;
    wire [10:0] format;  // signed, the bits beside the sign, the shift
    timing_weights memory (
        .clk(clk), .row({used_bank, row}), .weights(weights), .bias(bias), .format(format),
        .address(image_address), .word(image_word), .store(store), .stored_word(stored_word)
    );

    reg [INPUTS*INPUT_BITS-1:0] held;
    reg [VALUE_BITS-1:0] results[0:(1 << PLACE_BITS) - 1];
    reg signed [VALUE_BITS-1:0] value;
    always @(posedge clk) begin
        if (inputs_valid) held <= inputs;
        else if (rotates) held <= {held[INPUT_BITS-1:0], held[INPUTS*INPUT_BITS-1:INPUT_BITS]};
        value <= fetches ? results[fetch_at] : {{ "{{" }}VALUE_BITS-INPUT_BITS+1{held[INPUT_BITS-1]}}, held[INPUT_BITS-2:0]};
    end

    wire [(MULTIPLIERS+1)*SUM_BITS-1:0] leaving;
    assign leaving[MULTIPLIERS*SUM_BITS +: SUM_BITS] = 0;
    genvar m;
    generate
        for (m = 0; m < MULTIPLIERS; m = m + 1) begin : neuron
            reg signed [SUM_BITS-1:0] product;
            reg [SUM_BITS-1:0] sum, finished;
            always @(posedge clk) begin
                product <= value * $signed(weights[m*WEIGHT_BITS +: WEIGHT_BITS]);
                sum <= restarts ? product : sum + product;
                finished <= unloads ? sum : leaving[(m+1)*SUM_BITS +: SUM_BITS];
            end
            assign leaving[m*SUM_BITS +: SUM_BITS] = finished;
        end
    endgenerate

    // The bias holds the half that rounds. A format with no sign is the ReLU.
    reg signed [SUM_BITS-1:0] biased, shifted, result;
    reg [SUM_BITS-1:0] greatest;
    reg [10:0] late_format;
    reg is_signed;
    wire negative = shifted[SUM_BITS-1];
    wire fits = ((shifted ^ {SUM_BITS{negative}}) & ~greatest) == 0;
    always @(posedge clk) begin
        {biased, late_format} <= {leaving[SUM_BITS-1:0] + bias, format};
        shifted <= biased >>> late_format[4:0];
        {is_signed, greatest} <= {late_format[10], ~({SUM_BITS{1'b1}} << late_format[9:5])};
        result <= negative && !is_signed ? 0 : fits ? shifted : greatest ^ {SUM_BITS{negative}};
        if (stores) results[store_at] <= result[VALUE_BITS-1:0];
    end

    // The first rows have no bias. In its place they hold the ends of the calibrated range{{ ", and the limit of sigma" if core.sigma }}.
    reg signed [SUM_BITS-1:0] lowest, highest;
    reg [OUTPUT_BITS-1:0] ticks;
    reg beyond, valid;
{% if core.sigma %}
    // Sigma's code is the last result, and the time the one before it.
    reg signed [SUM_BITS-1:0] trusted, time_given;
    reg [7:0] code;
    reg doubted;
    always @(posedge clk) begin
        if (keeps) {lowest, highest, trusted} <= {highest, trusted, bias};
        if (stores) time_given <= result;
        {ticks, code} <= {time_given[OUTPUT_BITS-1:0], result[7:0]};
        beyond <= time_given < lowest || time_given > highest;
        doubted <= result[7:0] > trusted[7:0];
        valid <= ends && !reset;
    end
    assign {sigma, untrusted} = {code, doubted};
{% else %}
    always @(posedge clk) begin
        if (keeps) {lowest, highest} <= {highest, bias};
        ticks <= result[OUTPUT_BITS-1:0];
        beyond <= result < lowest || result > highest;
        valid <= ends && !reset;
    end
{% endif %}
    assign {fine, uncalibrated, fine_valid} = {ticks, beyond, valid};
endmodule
