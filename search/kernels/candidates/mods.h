// A combination of variable modifications that a peptide must carry to fit its precursor.
#pragma once

#include "ends.h"

constexpr int MAX_MODS = 5;

struct Mods {
    i32 count;
    const u32* letters;  // bit 0 for A
    const u32* sites;    // 0 for a side chain, else a terminus and perhaps an end of the protein
    const f32* shifts;

    // Those that a site takes, as bits.
    DEVICE u32 accepted(u8 letter, u32 site) const {
        u32 bits = 0;
        for (i32 m = 0; m < count; ++m) {
            const bool fits = site ? sites[m] && !(sites[m] & ~site) : !sites[m];
            bits |= u32(fits && (letters[m] & letter_bit(letter))) << m;
        }
        return bits;
    }

    DEVICE f32 shift(i32 set) const {
        f32 sum = 0;
        for (i32 m = 0; m < count; ++m) sum += set >> m & 1 ? shifts[m] : 0.0f;
        return sum;
    }

    DEVICE f32 total() const { return shift((1 << count) - 1); }
};

DEVICE Mods mods_at(i32 combination, const i32* counts, const u32* letters, const u32* sites,
                    const f32* shifts) {
    const i32 row = combination * MAX_MODS;
    return {counts[combination], letters + row, sites + row, shifts + row};
}
