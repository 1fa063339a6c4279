// For g++ alone. AMD's tools bring their own header of this name, and do not look in this folder.
#ifndef FPGA_TIMING_AP_AXI_SDATA_H_
#define FPGA_TIMING_AP_AXI_SDATA_H_

#include "ap_int.h"

template <int BITS, int USER_BITS, int ID_BITS, int DEST_BITS> struct ap_axiu {
    ap_uint<BITS> data;
    ap_uint<BITS / 8> keep, strb;
    ap_uint<1> last, user, id, dest;
};

#endif
