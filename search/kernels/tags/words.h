// The protein text as the tag kernels read it: one 16-bit word for each residue.
#pragma once

#include "portable.h"

constexpr int CODES = 24;      // 22 residues, then UNKNOWN and SEPARATOR
constexpr int SEPARATOR = 23;  // between proteins, and MARGIN times at each end of the text
constexpr int MARGIN = 128;    // so that no window near an end needs a bounds test
constexpr int MAX_ROWS = 100;  // of one tag

// The cost of what is ruled out. Two of them still add up within 16 bits.
constexpr i32 NEVER = 16000;

constexpr i32 CODE_BITS = 31, SITE_BIT = 32;
DEVICE i32 code_of(i32 word) { return min_of(word & CODE_BITS, SEPARATOR); }
// Whether a peptide is expected to begin with this residue, and another to end before it.
DEVICE bool follows_site(u16 word) { return word & SITE_BIT; }
DEVICE i16 nominal_mass(u16 word) { return i16(word >> 6); }

// An order for ties that favours no part of the database, such as targets over decoys.
DEVICE u32 scrambled(i32 position) { return u32(position) * 2654435761u; }
