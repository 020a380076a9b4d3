// How many ions meet one of the highest peaks near them. A block takes one peptide.
#include "spectrum.h"

constexpr i32 UNMATCHED = 1 << 30, UNCOUNTED = UNMATCHED + 1;

// 0 for the highest peak of its window of m/z, 1 for the next; the earlier of a tie comes first.
DEVICE i32 rank_in_window(const Spectrum& spectrum, i32 peak, f32 window) {
    const f32 low = window * f32(floor_to_int(spectrum.mz[peak] / window, 0, 1 << 20));
    const f32 own = spectrum.intensity[peak];
    i32 rank = 0;
    for (i32 p = peak - 1; p >= 0 && spectrum.mz[p] >= low; --p)
        rank += spectrum.intensity[p] >= own;
    for (i32 p = peak + 1; p < spectrum.count && spectrum.mz[p] < low + window; ++p)
        rank += spectrum.intensity[p] > own;
    return rank;
}

DEVICE i32 best_rank_near(const Spectrum& spectrum, f32 at, f32 window) {
    const f32 width = spectrum.tolerance(at);
    i32 best = UNMATCHED;
    for (i32 p = lower_bound(spectrum.mz, spectrum.count, at - width);
         p < spectrum.count && spectrum.mz[p] <= at + width; ++p) {
        best = min_of(best, rank_in_window(spectrum, p, window));
    }
    return best;
}

// `ions` counts those that could be seen, and `matched` those that meet one of the `depths[d]`
// highest peaks of a window.
KERNEL(match_at_depths, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<f64> masses, In<i64> offsets, In<i64> rows, In<i32> charges, f32 window,
       In<i32> depths, i32 depth_count, Out<i32> ions, Out<i32> matched) {
    SHARED(f32, before, MAX_RESIDUES + 1);
    SHARED(i32, ranks, MAX_RESIDUES * ION_TYPES);
    const i64 n = block.index();
    const Spectrum spectrum = spectrum_at(rows[n], mz, intensity, peak_offsets, absolute, relative);
    const Ladder ladder = ladder_at(n, masses, offsets, before);
    const i32 items = max_of(ladder.length - 1, 0) * ION_TYPES;
    const i32 highest_charge = clamp(charges[n] - 1, 1, 2);

    FOR_LANES(item, items) {
        const i32 ion = item % ION_TYPES;
        const f32 expected = ladder.mz(item / ION_TYPES, ion);
        const bool counts = ion_charge(ion) <= highest_charge && spectrum.scanned(expected);
        ranks[item] = counts ? best_rank_near(spectrum, expected, window) : UNCOUNTED;
    }
    const i32 counted = block_sum(items, [&](i32 i) { return ranks[i] != UNCOUNTED; });
    ONE_LANE ions[n] = counted;
    for (i32 d = 0; d < depth_count; ++d) {
        const i32 met = block_sum(items, [&](i32 i) { return ranks[i] < depths[d]; });
        ONE_LANE matched[n * depth_count + d] = met;
    }
}
