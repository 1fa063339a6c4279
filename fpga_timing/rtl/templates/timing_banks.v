// Says which bank of weights new windows get, and keeps writes away from any bank that a window may still use.
// A reset changes neither the memory nor the bank, so a network that was loaded stays.
`timescale 1 ns / 1 ps

module timing_banks #(
    parameter integer SETTLE = 200,  // every window that had the old bank has left the engine after so many clocks
    parameter [63:0] FIRST_NETWORK = 0
) (
    input  wire clk,
    input  wire reset,
    input  wire switch_banks,
    input  wire [63:0] next_network,
    input  wire store,
    input  wire store_bank,
    output wire stores,
    output wire switches,
    output reg  switching,
    output reg  bank,
    output reg  [63:0] network
);
    localparam integer BITS = $clog2(SETTLE + 1);

    initial {bank, network} = {1'b0, FIRST_NETWORK};
    reg [BITS-1:0] left;
    assign switches = switch_banks && !switching && !reset;
    assign stores = store && store_bank != bank && !switching && !reset;
    always @(posedge clk) begin
        left <= switches ? SETTLE[BITS-1:0] : left - 1;
        if (left == 0 || reset) switching <= 0;
        if (switches) {switching, bank, network} <= {1'b1, !bank, next_network};
    end
endmodule
