// A peak list in which each peak knows how it ranks among its neighbours, and so how surprising it
// is that a fragment meets it.
#pragma once

#include "spectrum.h"

constexpr f32 RANK_REACH = 50;  // m/z to either side of a peak
constexpr i32 POINTS_PER_NAT = 16;

struct RankedSpectrum : Spectrum {
    const u8* ranks;  // 1 for the highest peak around; 0 where another peptide has taken the peak

    // The chance that a wrong fragment meets a peak so high. Fragments crowd around certain mass
    // defects, about four times as densely as at random; and light ones have so few compositions
    // (190 for b2) that a narrow tolerance hardly helps.
    DEVICE f32 chance(i32 peak) const {
        const f32 width = tolerance(mz[peak]);
        const f32 crowded = min_of(4.0f * width, max_of(width, 0.5f));
        const f32 light = 0.5f * exp_of(min_of(150.0f - mz[peak], 0.0f) / 130.0f);
        return min_of(f32(max_of(ranks[peak], 1)) * (crowded + light) / RANK_REACH, 0.5f);
    }

    // What a y ion gains from this peak over having none. About half of that surprise is as likely
    // for a right ion, whose rank is not known beforehand.
    DEVICE i32 points(i32 peak) const {
        if (peak < 0 || !ranks[peak]) return 0;
        return round_to_int(POINTS_PER_NAT * (-log_of(chance(peak)) - 0.7f), 2, 127);
    }
};

DEVICE RankedSpectrum ranked_at(i64 row, const f32* mz, const f32* intensity, const i64* offsets,
                                f32 absolute, f32 relative, const u8* ranks) {
    return {spectrum_at(row, mz, intensity, offsets, absolute, relative), ranks + offsets[row]};
}

// The quick score adds this up over the cleavages, in quarter points. y ions are the most reliable
// and doubly charged ones the least. Every cleavage has a price, about the log of how often a right
// peptide lacks its ions, so that long peptides gain nothing by chance.
constexpr i32 Y_WEIGHT = 4, B_WEIGHT = 3, DOUBLE_WEIGHT = 2;
DEVICE i32 cleavage_price(i32 charge) { return charge > 2 ? 60 : 48; }

template <class Points> DEVICE i32 cleavage_score(Points at, f32 prefix, f32 mass, i32 charge) {
    const f32 suffix = mass - prefix;
    i32 score = Y_WEIGHT * at(suffix + PROTON) + B_WEIGHT * at(prefix + PROTON);
    if (charge > 2)
        score += DOUBLE_WEIGHT * (at(0.5f * suffix + PROTON) + at(0.5f * prefix + PROTON));
    return score - cleavage_price(charge);
}
