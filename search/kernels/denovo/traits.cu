// What can be said of peaks and precursors before any sequence is known.
#include "features.h"

constexpr f32 NEIGHBOURHOOD = 60;           // m/z to either side
constexpr f32 RESOLVING_TOLERANCE = 0.08f;  // as in search/matching/peaks.py

// 4 for the base peak, and half a point less for each factor of e below it.
DEVICE f32 strength_of(f32 intensity) {
    return max_of(4 + 0.5f * log_of(max_of(intensity, 1e-6f)), 0.5f);
}

// 0 without a peak `shift` away; 2 if that is as high as this one.
DEVICE f32 companion(const IndexedSpectrum& spectrum, i32 peak, f32 shift) {
    const i32 other = spectrum.find(spectrum.mz[peak] + shift);
    if (other < 0 || other == peak) return 0;
    const f32 ratio = max_of(spectrum.intensity[other] / spectrum.intensity[peak], 1e-6f);
    return clamp(2 + 0.5f * log_of(ratio), 0.5f, 3.5f);
}

// A block takes one spectrum. `weights` say how much a peak asks to be explained: 0 for an isotope.
KERNEL(describe_peaks, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, Out<i16> peak_index, Out<i8> traits, Out<i32> ranks, Out<i32> weights) {
    const i64 row = block.index(), first = peak_offsets[row];
    i16* index = peak_index + row * INDEXED_MZ;
    const IndexedSpectrum spectrum = {
        spectrum_at(row, mz, intensity, peak_offsets, absolute, relative), index};
    FOR_LANES(whole, INDEXED_MZ) {
        index[whole] = i16(whole ? lower_bound(spectrum.mz, spectrum.count, f32(whole)) : 0);
    }
    barrier();
    const bool resolved = spectrum.tolerance(1000) <= RESOLVING_TOLERANCE;
    FOR_LANES(p, spectrum.count) {
        const f32 height = spectrum.intensity[p], at = spectrum.mz[p];
        i32 rank = 0, local_rank = 0;
        for (i32 q = 0; q < spectrum.count; ++q) {
            const i32 higher = spectrum.intensity[q] > height;
            rank += higher;
            local_rank += higher & (abs_of(spectrum.mz[q] - at) < NEIGHBOURHOOD);
        }
        f32 next[FRAGMENT_CHARGES], previous[FRAGMENT_CHARGES];
        bool is_isotope = false;
        for (i32 z = 0; z < FRAGMENT_CHARGES; ++z) {
            next[z] = companion(spectrum, p, ISOTOPE_STEP / f32(z + 1));
            previous[z] = companion(spectrum, p, -ISOTOPE_STEP / f32(z + 1));
            is_isotope |= resolved && previous[z] > 2;
        }
        for (i32 z = 0; z < FRAGMENT_CHARGES; ++z) {
            const auto shifted = [&](f32 mass) {
                return companion(spectrum, p, mass / f32(z + 1));
            };
            const f32 as_2 = max_of(next[1], previous[1]), as_3 = max_of(next[2], previous[2]);
            FeatureRow out = {traits + ((first + p) * FRAGMENT_CHARGES + z) * PEAK_TRAITS};
            out.put(strength_of(height));
            out.put(next[z]);
            out.put(max_of(3.5f - 0.6f * log_of(f32(rank + 1)), 0.0f));
            out.put(max_of(3 - log_of(f32(local_rank + 1)), 0.0f));
            out.put(previous[z]);
            out.put(z == 0 ? max_of(as_2, as_3) : max_of(as_3, as_2 > 0 ? 0.0f : next[0]));
            out.put(shifted(-WATER));
            out.put(shifted(-AMMONIA));
            out.put(shifted(-CARBON_MONOXIDE));
            out.put(max_of(max_of(shifted(WATER), shifted(AMMONIA)), shifted(CARBON_MONOXIDE)));
        }
        ranks[first + p] = rank;
        weights[first + p] = is_isotope ? 0 : round_to_int(1000 * sqrt_of(height), 1, 1000);
    }
}

// A b and a y ion of one cleavage add up to the peptide, often more exactly than the precursor
// does. A block takes one hypothesis, and moves its total to where the heaviest pairs agree.
KERNEL(refine_totals, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<i64> rows, In<f32> totals, In<f32> slacks, Out<f32> refined) {
    SHARED(f32, shifts, MAX_PEAKS);
    SHARED(f32, votes, MAX_PEAKS);
    SHARED(f32, support, MAX_PEAKS);
    const i64 h = block.index();
    const Spectrum spectrum = spectrum_at(rows[h], mz, intensity, peak_offsets, absolute, relative);
    const f32 sum = totals[h] + WATER + 2 * PROTON;
    const f32 agreement = 0.25f * spectrum.tolerance(sum);
    const Spectrum widened = {spectrum.mz, spectrum.intensity, spectrum.count, slacks[h], 0};
    const auto partner = [&](i32 p) { return widened.find(sum - spectrum.mz[p]); };
    const i32 pairs = block_select(
        spectrum.count, [&](i32 p) { return partner(p) > p; },
        [&](i32 p, i32 pair) {
            const i32 q = partner(p);
            shifts[pair] = spectrum.mz[p] + spectrum.mz[q] - sum;
            votes[pair] = sqrt_of(min_of(spectrum.intensity[p], spectrum.intensity[q]));
        });
    const auto vote = [&](i32 pair, i32 of) {
        return abs_of(shifts[pair] - shifts[of]) <= agreement ? votes[pair] : 0.0f;
    };
    FOR_LANES(pair, pairs) {
        f32 total = 0;
        for (i32 other = 0; other < pairs; ++other) total += vote(other, pair);
        support[pair] = total;
    }
    // Chance pairs lie anywhere in the window, but a precursor is mostly near its middle.
    const i32 best = block_argmax(pairs, [&](i32 pair) {
        const f32 error = 4 * shifts[pair] / max_of(slacks[h], 1e-6f);
        return support[pair] / (1 + error * error);
    });
    const f32 shift = block_sum(pairs, [&](i32 pair) { return vote(pair, best) * shifts[pair]; });
    constexpr f32 PRECURSOR_VOTE = 0.15f;
    ONE_LANE refined[h] = totals[h] + (pairs ? shift / (support[best] + PRECURSOR_VOTE) : 0.0f);
}
