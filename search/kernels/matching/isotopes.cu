// Isotope envelopes. A block takes one spectrum, and its lanes take the peaks.
#include "spectrum.h"

// The peak that follows `peak` in an envelope of this charge, or -1.
DEVICE i32 next_isotope(const Spectrum& spectrum, i32 peak, i32 charge) {
    const i32 next = spectrum.find(spectrum.mz[peak] + ISOTOPE_STEP / f32(charge));
    if (next <= peak) return -1;
    // Generous, because isolating a heavy isotope of the precursor makes its fragments heavy too.
    const f32 highest = 0.6f + 2.0f * spectrum.mz[peak] * f32(charge) / EQUAL_ISOTOPES_MASS;
    return spectrum.intensity[next] <= highest * spectrum.intensity[peak] ? next : -1;
}

// `charges` is 0 for a peak without a following isotope. `parents` is the place in its spectrum
// of the peak that starts the envelope.
KERNEL(find_envelopes, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<i32> highest_charges, Out<i32> charges, Out<i32> parents) {
    SHARED(i32, previous, MAX_PEAKS);
    const i64 row = block.index(), first = peak_offsets[row];
    const Spectrum spectrum = spectrum_at(row, mz, intensity, peak_offsets, absolute, relative);
    FOR_LANES(p, spectrum.count) previous[p] = p;
    barrier();
    FOR_LANES(p, spectrum.count) {
        // Highest first: an envelope of charge 2 also holds the steps of charge 1.
        for (i32 charge = highest_charges[row]; charge >= 1; --charge) {
            const i32 next = next_isotope(spectrum, p, charge);
            if (next < 0) continue;
            charges[first + p] = charge;
            block_atomic_min(previous + next, p);
            break;
        }
    }
    barrier();
    FOR_LANES(p, spectrum.count) {
        i32 parent = p;
        while (previous[parent] < parent) parent = previous[parent];
        parents[first + p] = parent;
    }
}
