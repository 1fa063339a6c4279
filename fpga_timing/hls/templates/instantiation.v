// The exported core between the two streams of an AXI DMA. The port names follow the rules of AMD's
// HLS tools; compare them with the RTL that your version writes.
module timing_example (
    input  wire        clk,
    input  wire        reset_n,
    // from the DMA's M_AXIS_MM2S, {{ word_bits }} bits wide
    input  wire [{{ word_bits - 1 }}:0] sample,
    input  wire        sample_valid,
    input  wire        sample_last,
    output wire        sample_ready,
    // to the DMA's S_AXIS_S2MM, 64 bits wide
    output wire [63:0] hit,
    output wire [7:0]  hit_keep,
    output wire        hit_valid,
    output wire        hit_last,
    input  wire        hit_ready
);
    myproject_axi core (
        .ap_clk(clk),
        .ap_rst_n(reset_n),
        .adc_TDATA(sample),
        .adc_TVALID(sample_valid),
        .adc_TREADY(sample_ready),
        .adc_TLAST(sample_last),
        .adc_TKEEP(~{{ word_bits // 8 }}'d0),
        .adc_TSTRB(~{{ word_bits // 8 }}'d0),
{% if plan.backend == "Vivado" %}
        .adc_TUSER(1'b0),
        .adc_TID(1'b0),
        .adc_TDEST(1'b0),
{% endif %}
        .hits_TDATA(hit),
        .hits_TVALID(hit_valid),
        .hits_TREADY(hit_ready),
        .hits_TLAST(hit_last),
        .hits_TKEEP(hit_keep),
        .hits_TSTRB()
    );
endmodule
