// Formula (1) of PEAKS, on deconvolved peaks.
#include "../matching/spectrum.h"

constexpr f32 X_SHIFT = 25.9792646f;   // from y: CO less two hydrogens
constexpr f32 ABUNDANCE_SCALE = 1000;  // h of the base peak, so that log h is positive
constexpr f32 SUPPORT = 0.25f;         // f is 1 + SUPPORT where the two peaks are equal

// The supporting function: a bell over the logarithm of the ratio, and 1 without a peak.
DEVICE f32 support(const Spectrum& spectrum, i32 peak, f32 shift) {
    const i32 other = spectrum.find(spectrum.mz[peak] + shift);
    if (other < 0) return 1;
    const f32 distance =
        log_of(max_of(spectrum.intensity[other] / spectrum.intensity[peak], 1e-6f));
    // A companion far higher than the ion suggests that the ion is the companion.
    return 1 + SUPPORT * exp_of(-distance * distance / (distance > 0 ? 1.0f : 12.0f));
}

// A block takes one spectrum. `heights` is (peaks, 2): the formula without its error factor, with
// the peak as a y ion and as a b ion.
KERNEL(formula_heights, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, Out<f32> heights) {
    const i64 row = block.index();
    const Spectrum spectrum = spectrum_at(row, mz, intensity, peak_offsets, absolute, relative);
    FOR_LANES(p, spectrum.count) {
        const auto f = [&](f32 shift) { return support(spectrum, p, shift); };
        const f32 common =
            log_of(1 + ABUNDANCE_SCALE * spectrum.intensity[p]) * f(-WATER) * f(-AMMONIA);
        f32* out = heights + 2 * (peak_offsets[row] + p);
        out[0] = common * f(X_SHIFT);
        out[1] = common * f(-CARBON_MONOXIDE) * f(AMMONIA);  // the a and the c ion
    }
}

constexpr int LONGEST_INTERNAL = 4;  // residues
constexpr f32 STEPS = 1024;          // rewards are compared and added as whole numbers

// Step 3. A block takes one peptide, whose ions `drifts` recalibrate, in ppm. A peak is paid once,
// for its best reading. `shares` weigh y, b, immonium and internal ions.
KERNEL(refined_scores, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<f32> heights, In<f64> masses, In<i64> offsets, In<i64> rows, In<f32> drifts,
       In<f32> shares, f32 absent, Out<f32> scores) {
    SHARED(f32, before, MAX_RESIDUES + 1);
    SHARED(i32, paid, MAX_PEAKS);
    const i64 n = block.index(), row = rows[n];
    const Spectrum spectrum = spectrum_at(row, mz, intensity, peak_offsets, absolute, relative);
    const f32* height = heights + 2 * peak_offsets[row];
    FOR_LANES(p, spectrum.count) paid[p] = 0;
    const Ladder ladder = ladder_at(n, masses, offsets, before);

    // Every b and y ion is first charged as absent, so `refund` is part of its reward.
    const auto offer = [&](f32 mass, i32 kind, f32 refund) {
        const f32 expected = (mass + PROTON) * (1 + 1e-6f * drifts[n]);
        const i32 peak = spectrum.find(expected);
        if (peak < 0) return;
        const f32 error = (spectrum.mz[peak] - expected) / spectrum.tolerance(expected);
        const f32 reward = height[2 * peak + (kind > 0)] * exp_of(-error * error);
        block_atomic_max(paid + peak,
                         round_to_int(STEPS * shares[kind] * (reward + refund), 0, 1 << 20));
    };
    FOR_LANES(i, ladder.length) {
        offer(before[i + 1] - before[i] - CARBON_MONOXIDE, 2, 0);
        if (i == ladder.length - 1) continue;
        offer(ladder.suffix(i) + WATER, 0, -absent);
        offer(ladder.prefix(i), 1, -absent);
        for (i32 end = i + 2; i > 0 && end < ladder.length && end <= i + LONGEST_INTERNAL; ++end) {
            offer(before[end] - before[i], 3, 0);
        }
    }
    const i32 total = block_sum(spectrum.count, [&](i32 p) { return paid[p]; });
    ONE_LANE
        scores[n] = f32(total) / STEPS + absent * (shares[0] + shares[1]) * f32(ladder.length - 1);
}
