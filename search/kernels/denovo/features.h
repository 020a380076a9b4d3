// What the learned scores are told about one cleavage. Features are bytes, in sixteenths.
#pragma once

#include "../matching/spectrum.h"

constexpr int FRAGMENT_CHARGES = 3;
constexpr f32 FEATURE_STEPS = 16;

// What `describe_peaks` knows of a peak, if it is an ion of a given charge.
enum PeakTrait {
    STRENGTH,
    NEXT_ISOTOPE,
    RANK,
    LOCAL_HEIGHT,
    PREVIOUS_ISOTOPE,
    OTHER_CHARGE,
    WATER_LOSS,
    AMMONIA_LOSS,
    MONOXIDE_LOSS,
    IS_A_LOSS,
    PEAK_TRAITS
};

constexpr int TRIPLY_CHARGED_TRAITS = 2;  // these ions are too rare to learn more about
constexpr int CLEAVAGE_FEATURES = 4 * (PEAK_TRAITS + 1) + 2 * (TRIPLY_CHARGED_TRAITS + 1) + 5 + 13;

constexpr f32 ONE_RESIDUE = 190;   // Da; no plain residue is heavier
constexpr f32 TWO_RESIDUES = 300;  // and few pairs are

DEVICE i8 to_feature(f32 value) { return i8(round_to_int(value * FEATURE_STEPS, -127, 127)); }

struct FeatureRow {
    i8* next;

    DEVICE void put(f32 value) { *next++ = to_feature(value); }
    DEVICE void put_if(bool holds, f32 value = 1) { *next++ = i8(holds * to_feature(value)); }
    DEVICE void copy(i8 feature) { *next++ = feature; }
};

constexpr int INDEXED_MZ = 2048;

// Features ask for some twenty peaks a residue, so a table replaces the binary search.
struct IndexedSpectrum : Spectrum {
    const i16* index;  // for each whole m/z, the first peak that is not below it

    DEVICE i32 find(f32 at) const {
        const f32 width = tolerance(at), low = at - width;
        i32 p = index[floor_to_int(low, 0, INDEXED_MZ - 1)], best = -1;
        if (p >= count) return -1;
        p += mz[p] < low;  // mostly the only step, and one that a branch would mispredict
        for (; p < count && mz[p] <= at + width; ++p) {
            if (mz[p] >= low && (best < 0 || intensity[p] > intensity[best])) best = p;
        }
        return best;
    }
};

struct DescribedSpectrum : IndexedSpectrum {
    const i8* traits;  // (peaks, FRAGMENT_CHARGES, PEAK_TRAITS)

    DEVICE const i8* traits_of(i32 peak, i32 charge) const {
        return traits + (peak * FRAGMENT_CHARGES + charge - 1) * PEAK_TRAITS;
    }
    DEVICE i8 strength(i32 peak) const { return peak < 0 ? i8(0) : traits_of(peak, 1)[STRENGTH]; }
};

DEVICE DescribedSpectrum described(Spectrum spectrum, i64 row, const i64* peak_offsets,
                                   const i16* peak_index, const i8* traits) {
    return {{spectrum, peak_index + row * INDEXED_MZ},
            traits + peak_offsets[row] * FRAGMENT_CHARGES * PEAK_TRAITS};
}

// For a kernel whose parameters have the usual names.
#define DESCRIBED_SPECTRUM(row)                                                       \
    described(spectrum_at(row, mz, intensity, peak_offsets, absolute, relative), row, \
              peak_offsets, peak_index, traits)

struct Cleavage {
    f32 prefix, suffix;  // Da, on the scale of the peaks
    i32 charge;          // of the precursor
};

// Writes the features of the six ions, and the peak of each (or -1) to `peaks`.
DEVICE void describe_ions(FeatureRow& row, const DescribedSpectrum& spectrum, Cleavage cleavage,
                          i32* peaks) {
    f32 errors[ION_TYPES] = {};
#pragma GCC unroll 6
    for (i32 ion = 0; ion < ION_TYPES; ++ion) {
        const i32 charge = ion_charge(ion);
        const f32 expected = ion_mz(ion, cleavage.prefix, cleavage.suffix);
        const i32 peak = peaks[ion] = charge <= cleavage.charge ? spectrum.find(expected) : -1;
        const i32 count = charge < 3 ? i32(PEAK_TRAITS) : TRIPLY_CHARGED_TRAITS;
        if (peak < 0) {
            row.next += count + 1;  // rows start as zeros
            continue;
        }
        errors[ion] = (spectrum.mz[peak] - expected) / spectrum.tolerance(expected);
        const i8* traits = spectrum.traits_of(peak, charge);
        for (i32 trait = 0; trait < count; ++trait) row.copy(traits[trait]);
        row.put(3 * abs_of(errors[ion]));
    }
    const bool paired = peaks[0] >= 0 && peaks[3] >= 0;
    row.put(paired ? 3 - 2 * abs_of(errors[0] - errors[3]) : 0);
}

// Writes CLEAVAGE_FEATURES features.
DEVICE void describe_cleavage(FeatureRow& row, const DescribedSpectrum& spectrum, Cleavage cleavage,
                              i32* peaks) {
    describe_ions(row, spectrum, cleavage, peaks);

    // A loss can show where its ion does not.
    const f32 b = cleavage.prefix + PROTON, y = cleavage.suffix + WATER + PROTON;
    const auto instead = [&](i32 ion, f32 at) {
        row.copy(peaks[ion] < 0 ? spectrum.strength(spectrum.find(at)) : i8(0));
    };
    instead(0, b - CARBON_MONOXIDE);
    instead(0, b - WATER);
    instead(3, y - WATER);
    instead(3, y - AMMONIA);

    const f32 total = cleavage.prefix + cleavage.suffix;
    row.put_if(cleavage.charge >= 3);
    row.put_if(cleavage.charge >= 4);
    row.put(4 * cleavage.suffix / total - 2);
    row.put(min_of(cleavage.prefix, 1500.0f) / 500 - 1.5f);
    row.put(min_of(cleavage.suffix, 2500.0f) / 700 - 1.5f);
    row.put_if(cleavage.prefix < ONE_RESIDUE, 2);
    row.put_if(cleavage.prefix < TWO_RESIDUES, 2);
    row.put_if(cleavage.suffix < ONE_RESIDUE, 2);
    row.put_if(cleavage.suffix < TWO_RESIDUES, 2);
    row.put_if(!spectrum.scanned(b));
    row.put_if(!spectrum.scanned(y));
    row.put(log_of(f32(spectrum.count + 1) / 130));
    row.put(clamp(log_of(spectrum.tolerance(500) / 0.012f + 1e-3f), 0.0f, 4.0f) / 2);
}
