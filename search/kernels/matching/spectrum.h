// A peak list and a fragment ladder, as the matching and de novo kernels see them.
#pragma once

#include "portable.h"

constexpr int MAX_PEAKS = 1024;    // of one spectrum
constexpr int MAX_RESIDUES = 128;  // of one peptide
constexpr int ION_TYPES = 6;       // b+ b++ b+++ y+ y++ y+++

constexpr f32 PROTON = 1.00727647f;
constexpr f32 WATER = 18.0105647f;
constexpr f32 AMMONIA = 17.0265491f;
constexpr f32 CARBON_MONOXIDE = 27.9949146f;
constexpr f32 ISOTOPE_STEP = 1.00335484f;
// The second isotope peak of an average peptide is as high as the first at this mass.
constexpr f32 EQUAL_ISOTOPES_MASS = 1800.0f;

DEVICE i32 ion_charge(i32 ion) { return ion % 3 + 1; }
DEVICE bool is_y(i32 ion) { return ion >= 3; }

// `prefix` and `suffix` are the sums of the residue masses on either side of a cleavage.
DEVICE f32 ion_mz(i32 ion, f32 prefix, f32 suffix) {
    return (is_y(ion) ? suffix + WATER : prefix) / f32(ion_charge(ion)) + PROTON;
}

struct Spectrum {
    const f32* mz;  // ascending
    const f32* intensity;
    i32 count;
    f32 absolute, relative;  // the tolerance

    DEVICE f32 tolerance(f32 at) const { return absolute + relative * at; }

    // The highest peak within the tolerance, or -1.
    DEVICE i32 find(f32 at) const {
        const f32 width = tolerance(at);
        i32 best = -1;
        for (i32 p = lower_bound(mz, count, at - width); p < count && mz[p] <= at + width; ++p) {
            if (best < 0 || intensity[p] > intensity[best]) best = p;
        }
        return best;
    }

    // The scan range is not in every file, so the lowest peak stands in for its start.
    DEVICE bool scanned(f32 at) const { return count > 0 && at >= mz[0] - 1.0f; }
};

DEVICE Spectrum spectrum_at(i64 row, const f32* mz, const f32* intensity, const i64* offsets,
                            f32 absolute, f32 relative) {
    const i64 first = offsets[row];
    return {mz + first, intensity + first, i32(offsets[row + 1] - first), absolute, relative};
}

struct Ladder {
    const f32* before;  // before[i] is the mass of the first i residues
    i32 length;

    DEVICE f32 prefix(i32 residue) const { return before[residue + 1]; }
    DEVICE f32 suffix(i32 residue) const { return before[length] - before[residue + 1]; }
    DEVICE f32 mz(i32 residue, i32 ion) const {
        return ion_mz(ion, prefix(residue), suffix(residue));
    }
};

// Fills `shared`, which has MAX_RESIDUES + 1 places. All lanes call it; it ends with a barrier.
DEVICE Ladder ladder_at(i64 row, const f64* masses, const i64* offsets, f32* shared) {
    const i32 length = i32(offsets[row + 1] - offsets[row]);
    ONE_LANE {
        f64 sum = 0;
        shared[0] = 0;
        for (i32 i = 0; i < length; ++i) shared[i + 1] = f32(sum += masses[offsets[row] + i]);
    }
    barrier();
    return {shared, length};
}
