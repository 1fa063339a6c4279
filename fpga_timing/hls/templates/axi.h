// ADC records in, arrival times out, both on AXI4-Stream. DATASHEET.md describes the ports.
#ifndef MYPROJECT_AXI_H_
#define MYPROJECT_AXI_H_

#include "ap_axi_sdata.h"
#include "ap_int.h"
#include "hls_stream.h"

{# Vivado HLS has no side channels of width zero. #}
{% set side = "0, 0, 0" if plan.backend == "Vitis" else "1, 1, 1" %}
typedef ap_axiu<{{ word_bits }}, {{ side }}> sample_word;
typedef ap_axiu<64, {{ side }}> hit_word;

// One call takes one record and gives one hit.
void myproject_axi(hls::stream<sample_word> &adc, hls::stream<hit_word> &hits);

#endif
