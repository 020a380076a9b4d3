// The ends of a peptide, and the fixed modifications that they carry.
#pragma once

#include "portable.h"

// Bits of a peptide's `ends`, and of the sites that a modification accepts.
constexpr u32 STARTS_PROTEIN = 1, ENDS_PROTEIN = 2, N_TERMINUS = 4, C_TERMINUS = 8;

DEVICE bool is_letter(u8 code) { return code >= 'A' && code <= 'Z'; }

// A stretch of protein text that holds whole proteins.
struct Text {
    const u8* letters;
    i64 first, end;

    DEVICE u8 at(i64 place) const { return place >= first && place < end ? letters[place] : 0; }

    // A protein's first Met is both kept and removed.
    DEVICE bool starts_protein(i64 start) const {
        return !is_letter(at(start - 1)) || (at(start - 1) == 'M' && !is_letter(at(start - 2)));
    }

    DEVICE u32 ends(i64 start, i32 length) const {
        return starts_protein(start) * STARTS_PROTEIN |
               !is_letter(at(start + length)) * ENDS_PROTEIN;
    }
};

// `end_mass` is [N or C terminus][of the protein, too][letter], in nano-Da.
DEVICE i64 head_mass(const i64* end_mass, u32 ends, u8 letter) {
    return end_mass[(ends & STARTS_PROTEIN ? 128 : 0) + letter];
}

DEVICE i64 tail_mass(const i64* end_mass, u32 ends, u8 letter) {
    return end_mass[(ends & ENDS_PROTEIN ? 384 : 256) + letter];
}

DEVICE f32 in_daltons(i64 nano) { return f32(nano) * 1e-9f; }
DEVICE u32 letter_bit(u8 letter) { return 1u << ((letter - 'A') & 31); }
