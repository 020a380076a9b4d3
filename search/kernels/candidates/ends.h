// The ends of a peptide, and the fixed modifications that they carry.
#pragma once

#include "portable.h"

// Bits of a peptide's `ends`, and of the sites that a modification accepts.
constexpr u32 STARTS_PROTEIN = 1, ENDS_PROTEIN = 2, N_TERMINUS = 4, C_TERMINUS = 8;

// `end_mass` is [N or C terminus][of the protein, too][letter], in nano-Da.
DEVICE i64 head_mass(const i64* end_mass, u32 ends, u8 letter) {
    return end_mass[(ends & STARTS_PROTEIN ? 128 : 0) + letter];
}

DEVICE i64 tail_mass(const i64* end_mass, u32 ends, u8 letter) {
    return end_mass[(ends & ENDS_PROTEIN ? 384 : 256) + letter];
}
