// Ranks each peak among those near it. A block takes one spectrum, and its lanes take the peaks.
#include "ranked.h"

constexpr i32 LAST_RANK = 255;

// Whether a peak follows another by one isotope, at a height that an envelope could have.
DEVICE bool is_isotope(const Spectrum& spectrum, i32 peak, i32 highest_charge) {
    const f32 at = spectrum.mz[peak], width = spectrum.tolerance(at);
    for (i32 p = peak - 1; p >= 0 && at - spectrum.mz[p] <= ISOTOPE_STEP + width; --p) {
        for (i32 charge = 1; charge <= highest_charge; ++charge) {
            const f32 tallest = 0.3f + 1.5f * at * f32(charge) / EQUAL_ISOTOPES_MASS;
            const bool in_step = abs_of(at - spectrum.mz[p] - ISOTOPE_STEP / f32(charge)) <= width;
            if (in_step && spectrum.intensity[peak] <= tallest * spectrum.intensity[p]) return true;
        }
    }
    return false;
}

// Isotope peaks are not counted above others, and are themselves set back. A peak without
// intensity gets rank 0. Counting stops beyond `deepest`.
KERNEL(rank_peaks, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute, f32 relative,
       i32 highest_charge, i32 deepest, Out<f32> heights, Out<u8> ranks) {
    const i64 row = block.index(), first = peak_offsets[row];
    const Spectrum spectrum = spectrum_at(row, mz, intensity, peak_offsets, absolute, relative);
    f32* counted = heights + first;
    FOR_LANES(p, spectrum.count)
        counted[p] = is_isotope(spectrum, p, highest_charge) ? 0.0f : spectrum.intensity[p];
    barrier();
    FOR_LANES(peak, spectrum.count) {
        const f32 at = spectrum.mz[peak], own = spectrum.intensity[peak];
        i32 rank = 1;
        for (i32 p = peak - 1; p >= 0 && at - spectrum.mz[p] <= RANK_REACH && rank <= deepest; --p)
            rank += counted[p] >= own;
        for (i32 p = peak + 1;
             p < spectrum.count && spectrum.mz[p] - at <= RANK_REACH && rank <= deepest; ++p)
            rank += counted[p] >= own;
        if (counted[peak] < own) rank = max_of(rank, min_of(3 * rank + 6, deepest));
        ranks[first + peak] = u8(own > 0 ? min_of(rank, LAST_RANK) : 0);
    }
}
