"""Fixed-point formats are spelt here as the types of AMD's C++ library."""

from fpga_timing.fixed.format import Format


def cpp_type(fmt: Format, casts: bool = False) -> str:
    """A type that `casts` rounds and saturates as `Format.cast` does; the others never need to."""
    kind = "ap_fixed" if fmt.signed else "ap_ufixed"
    return f"{kind}<{fmt.bits},{fmt.bits - fmt.fraction_bits}{',AP_RND,AP_SAT' if casts else ''}>"
