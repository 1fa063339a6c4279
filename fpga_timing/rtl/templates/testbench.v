// A test bench that needs only a Verilog simulator. It plays samples.hex into {{ layout.top }} with the default settings,
// and compares each hit with hits.hex. It ends with PASS, or with FAIL and an error. DATASHEET.md says how to run it.
`timescale 1 ns / 1 ps
{% set count = vectors.first_hits[-1] %}

module testbench;
    localparam integer CHANNELS = {{ layout.channels }}, WORDS = {{ vectors.words }}, HITS = {{ count }}, PATIENCE = 200000;
    localparam [32*(CHANNELS+1)-1:0] FIRST_HITS = { {{- literals(vectors.first_hits, 32) | wordwrap(90, wrapstring="\n        ") -}} };

{% for port in ports %}
    {{ "reg " if port.direction == "input" else "wire" }} {{ port.range }}{{ port.name }}{{ (" = 1" if port.name == "reset" else " = 0") if port.direction == "input" }};
{% endfor %}
    {{ layout.top }} tested (
        {{ connections(ports | map(attribute="name")) | wordwrap(110, wrapstring="\n        ") }}
    );
    always #2 clk = !clk;

    reg {{ ports[2].range }}words[0:WORDS-1];
    reg [31:0] due[0:WORDS-1];   // this many hits must have come before each word is sent
    reg [135:0] hits[0:HITS-1];  // channel by channel, each in its order
    integer next[0:CHANNELS-1];
    integer sent = 0, received = 0, waited = 0, c;
    initial begin
        $readmemh("samples.hex", words);
        $readmemh("due.hex", due);
        $readmemh("hits.hex", hits);
        for (c = 0; c < CHANNELS; c = c + 1) next[c] = FIRST_HITS[32*c +: 32];
    end

    task fail(input [8*48-1:0] why);
        $fatal(1, "FAIL: %0s, after %0d of %0d hits", why, received, HITS);
    endtask

    wire [7:0] sigma = {{ "hit_sigma" if core.sigma else 0 }};
{% if wishes.is_system %}
    wire [135:0] hit = {sigma, hit_tdata};
    wire [31:0] channel = {24'b0, hit[{{ hit_fields.channel.span }}]};
{% else %}
    wire [135:0] hit = {sigma, 59'b0, hit_tuser, hit_tdata};
    wire [31:0] channel = 0;
{% endif %}
    reg [135:0] shown;
    reg [15:0] dice = 1;
    reg stalled = 0;
    always @(posedge clk) begin
        reset <= 0;
        dice <= {dice[14:0], dice[15] ^ dice[13] ^ dice[12] ^ dice[10]};
        hit_tready <= dice[0];
        samples_valid <= 0;
        waited <= waited + 1;
        if (!reset) begin
            if (sent < WORDS && received >= due[sent] && dice[7:5] != 0) begin
                {samples, samples_valid} <= {words[sent], 1'b1};
                sent <= sent + 1;
                waited <= 0;
            end
            if (hit_tvalid !== 1'b0 && hit_tvalid !== 1'b1) fail("hit_tvalid is not known");
            if (stalled && (!hit_tvalid || hit !== shown)) fail("a hit changed while it waited");
            {stalled, shown} <= {hit_tvalid && !hit_tready, hit};
            if (hit_tvalid && hit_tready) begin
                if (channel >= CHANNELS || next[channel] == FIRST_HITS[32*(channel+1) +: 32]) fail("a hit too many");
                if (hit !== hits[next[channel]]) fail("a hit differs from the frozen network's");
                next[channel] <= next[channel] + 1;
                received <= received + 1;
            end
            if (waited == PATIENCE) fail("no hit comes");
        end
    end
{% if wishes.is_system %}

    task expect_register(input [15:0] address, input [31:0] value);
        begin
            @(negedge clk) {s_axil_araddr, s_axil_arvalid, s_axil_rready} = {address, 2'b11};
            while (!s_axil_arready) @(negedge clk);
            @(negedge clk) s_axil_arvalid = 0;
            while (!s_axil_rvalid) @(negedge clk);
            if (s_axil_rresp !== 0 || s_axil_rdata !== value) fail("a register is wrong");
        end
    endtask
{% endif %}

    integer k;
    initial begin
        wait (sent == WORDS && received == HITS);
        repeat (500) @(posedge clk);
{% if wishes.is_system %}
        expect_register({{ registers.named("network").offset }}, 32'h{{ network_sha256[8:16] }});  // the network's identity
        for (k = 0; k < CHANNELS; k = k + 1) begin
            expect_register(16'h{{ "%x" % (registers.CHANNELS_AT + registers.named("triggers").offset) }} + 16'h{{ "%x" % registers.STRIDE }} * k[15:0], FIRST_HITS[32*(k+1) +: 32] - FIRST_HITS[32*k +: 32]);
            expect_register(16'h{{ "%x" % (registers.CHANNELS_AT + registers.named("lost").offset) }} + 16'h{{ "%x" % registers.STRIDE }} * k[15:0], 0);
        end
{% else %}
        if (lost_hits !== 0) fail("hits were lost");
{% endif %}
        $display("PASS: %0d hits equal the frozen network's", received);
        $finish;
    end
endmodule
