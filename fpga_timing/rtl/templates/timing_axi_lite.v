// An AXI4-Lite slave that does one access at a time. `address` stands for LATENCY clocks before the answer is taken.
`timescale 1 ns / 1 ps

module timing_axi_lite #(
    parameter integer ADDRESS_BITS = 16, LATENCY = 3
) (
    input  wire clk,
    input  wire reset,
    input  wire [ADDRESS_BITS-1:0] s_axil_awaddr,
    input  wire s_axil_awvalid,
    output wire s_axil_awready,
    input  wire [31:0] s_axil_wdata,
    input  wire [3:0] s_axil_wstrb,
    input  wire s_axil_wvalid,
    output reg  s_axil_wready,
    output wire [1:0] s_axil_bresp,
    output reg  s_axil_bvalid,
    input  wire s_axil_bready,
    input  wire [ADDRESS_BITS-1:0] s_axil_araddr,
    input  wire s_axil_arvalid,
    output reg  s_axil_arready,
    output reg  [31:0] s_axil_rdata,
    output wire [1:0] s_axil_rresp,
    output reg  s_axil_rvalid,
    input  wire s_axil_rready,
    output reg  [ADDRESS_BITS-1:0] address,
    output reg  [31:0] data,
    output reg  write,  // for one clock, the second in which `address` stands
    input  wire [31:0] answer,
    input  wire readable,
    input  wire writable
);
    reg busy, writing, whole_word, refused;
    wire asks_to_write = s_axil_awvalid && s_axil_wvalid;
    // Reads and writes take turns, so that neither can starve the other.
    wire takes_write = !busy && asks_to_write && !(s_axil_arvalid && writing);
    wire takes_read = !busy && s_axil_arvalid && !takes_write;
    wire answered;
    timing_delay #(.STEPS(LATENCY)) wait_for_answer (
        .clk(clk), .reset(reset), .step(1'b1), .in(s_axil_wready || s_axil_arready), .out(answered)
    );
    assign s_axil_awready = s_axil_wready;
    assign s_axil_bresp = {refused, 1'b0};  // SLVERR or OKAY
    assign s_axil_rresp = {refused, 1'b0};

    always @(posedge clk) begin
        {s_axil_wready, s_axil_arready} <= {takes_write, takes_read};
        if (!busy) {address, data, whole_word} <= {takes_write ? s_axil_awaddr : s_axil_araddr, s_axil_wdata, &s_axil_wstrb};
        if (takes_write || takes_read) {busy, writing} <= {1'b1, takes_write};
        write <= s_axil_wready && whole_word;
        if (answered) begin
            {s_axil_bvalid, s_axil_rvalid} <= {writing, !writing};
            s_axil_rdata <= readable ? answer : 0;
            refused <= writing ? !(writable && whole_word) : !readable;
        end
        if (s_axil_bvalid && s_axil_bready || s_axil_rvalid && s_axil_rready) {busy, s_axil_bvalid, s_axil_rvalid} <= 0;
        if (reset) {busy, writing, write, s_axil_wready, s_axil_arready, s_axil_bvalid, s_axil_rvalid} <= 0;
    end
endmodule
