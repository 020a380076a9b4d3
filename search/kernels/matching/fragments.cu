// b and y ions against peaks. A block takes one peptide, and its lanes take the ions.
#include "spectrum.h"
#include "summary.h"

KERNEL(match_fragments, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<f64> masses, In<i64> offsets, In<i64> rows, In<i32> charges,
       Out<f32> observed, Out<f32> errors) {
    SHARED(f32, before, MAX_RESIDUES + 1);
    const i64 n = block.index();
    const Spectrum spectrum = spectrum_at(rows[n], mz, intensity, peak_offsets, absolute, relative);
    const Ladder ladder = ladder_at(n, masses, offsets, before);
    const i64 first = offsets[n] * ION_TYPES;

    FOR_LANES(item, (ladder.length - 1) * ION_TYPES) {
        const i32 ion = item % ION_TYPES;
        const f32 expected = ladder.mz(item / ION_TYPES, ion);
        if (ion_charge(ion) > charges[n] || !spectrum.scanned(expected)) continue;
        const i32 peak = spectrum.find(expected);
        observed[first + item] = peak < 0 ? 0.0f : spectrum.intensity[peak];
        errors[first + item] = peak < 0 ? 0.0f : spectrum.mz[peak] - expected;
    }
}

// What one series has at one cleavage: its highest peak over the fragment charges.
struct Hit {
    f32 intensity, ppm, error;  // `error` is in tolerances
};

DEVICE f32 log_factorial(i32 n) {
    f32 sum = 0;
    for (i32 i = 2; i <= n; ++i) sum += log_of(f32(i));
    return sum;
}

DEVICE i32 longest_run(const Hit* hits, i32 count) {
    i32 longest = 0;
    for (i32 i = 0, run = 0; i < count; ++i) {
        run = hits[i].intensity > 0 ? run + 1 : 0;
        longest = max_of(longest, run);
    }
    return longest;
}

KERNEL(summarise_matches, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<f64> masses, In<i64> offsets, In<i64> rows, In<i32> charges,
       Out<f32> summary) {
    SHARED(f32, before, MAX_RESIDUES + 1);
    SHARED(Hit, hits, 2 * MAX_RESIDUES);  // the b series, then the y series
    SHARED(i32, used, MAX_PEAKS);
    const i64 n = block.index();
    const Spectrum spectrum = spectrum_at(rows[n], mz, intensity, peak_offsets, absolute, relative);
    FOR_LANES(p, spectrum.count) used[p] = 0;
    const Ladder ladder = ladder_at(n, masses, offsets, before);
    const i32 bonds = ladder.length - 1;
    if (bonds < 1) return;

    // A fragment with all of the precursor's charge is rare, and would mostly match noise.
    const i32 highest_charge = clamp(charges[n] - 1, 1, 3);
    FOR_LANES(item, 2 * bonds) {
        const i32 series = item >= bonds;
        Hit best = {0, 0, 0};
        for (i32 ion = 3 * series; ion < 3 * series + highest_charge; ++ion) {
            const f32 expected = ladder.mz(item - series * bonds, ion);
            const i32 peak = spectrum.find(expected);
            if (peak < 0) continue;
            block_atomic_or(used + peak, 1);
            const f32 error = spectrum.mz[peak] - expected;
            if (spectrum.intensity[peak] > best.intensity) {
                best = {spectrum.intensity[peak], 1e6f * error / expected,
                        error / spectrum.tolerance(expected)};
            }
        }
        hits[item] = best;
    }

    const auto found = [&](i32 i) { return hits[i].intensity > 0; };
    const auto weight = [&](i32 i) { return sqrt_of(hits[i].intensity); };
    const i32 b = block_sum(bonds, found);
    const i32 y = block_sum(2 * bonds, found) - b;
    const i32 covered = block_sum(bonds, [&](i32 i) { return found(i) | found(bonds + i); });
    if (covered == 0) return;
    const f32 total = block_sum(spectrum.count, [&](i32 p) { return spectrum.intensity[p]; });
    const f32 explained =
        block_sum(spectrum.count, [&](i32 p) { return f32(used[p]) * spectrum.intensity[p]; });
    const f32 weights = block_sum(2 * bonds, weight);
    const f32 ppm = block_sum(2 * bonds, [&](i32 i) { return weight(i) * hits[i].ppm; });
    const f32 error = block_sum(2 * bonds, [&](i32 i) { return weight(i) * hits[i].error; });
    const f32 spread = block_sum(
        2 * bonds, [&](i32 i) { return weight(i) * abs_of(hits[i].error - error / weights); });
    ONE_LANE {
        f32* out = summary + n * SUMMARY_COLUMNS;
        out[HYPERSCORE] = log_of(1.0f + 100.0f * explained) + log_factorial(b) + log_factorial(y);
        out[MATCHED_B] = f32(b);
        out[MATCHED_Y] = f32(y);
        out[LONGEST_B] = f32(longest_run(hits, bonds));
        out[LONGEST_Y] = f32(longest_run(hits + bonds, bonds));
        out[COVERAGE] = f32(covered) / f32(bonds);
        out[EXPLAINED] = explained / total;
        out[DRIFT] = ppm / weights;
        out[SCATTER] = spread / weights;
    }
}
