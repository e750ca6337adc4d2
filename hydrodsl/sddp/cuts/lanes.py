"""The widths that vector instructions work in. They stand apart from `simd.py`, which loads the compiler."""

BLOCK = 32  # cuts evaluated together
LANES = 4  # vectors of the simplex are padded to a multiple of this


def padded(count: int) -> int:
    return -(-count // LANES) * LANES
