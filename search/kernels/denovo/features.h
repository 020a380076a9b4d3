// What the learned scores are told about one cleavage. Features are bytes, in sixteenths.
#pragma once

#include "../matching/spectrum.h"

constexpr int FRAGMENT_CHARGES = 3;
constexpr f32 FEATURE_STEPS = 16;
constexpr int LETTERS = 20;  // the last stands for any other letter, and for none
constexpr int NO_LETTER = LETTERS - 1;
constexpr int CLAIMED_RANKS = 64;  // the highest peaks, which have a bit each in a set of claims

// What the networks are told about a residue besides its letter.
enum ResidueFlag { MODIFIED = 1, HAS_LOSS = 2, ENZYME_SITE = 4, BASIC = 8 };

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
constexpr int ION_FEATURES = 4 * (PEAK_TRAITS + 1) + 2 * (TRIPLY_CHARGED_TRAITS + 1) + 1;
constexpr int CLEAVAGE_FEATURES = ION_FEATURES + 29;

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
    DEVICE i8 strength_at(f32 at) const { return strength(find(at)); }
    DEVICE f32 density() const { return log_of(f32(count + 1) / 130); }
    DEVICE f32 coarseness() const {
        return clamp(log_of(tolerance(500) / 0.012f + 1e-3f), 0.0f, 4.0f) / 2;
    }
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

// What all cleavages of one peptide mass share.
struct Precursor {
    i32 charge;
    f32 loss;       // Da; the neutral loss of a modification that the settings allow, or 0
    f32 basic_end;  // 1 if the enzyme leaves K or R at the C terminus
    i8 lost;        // the strength of the precursor less that loss
    i8 density, coarseness;
};

DEVICE Precursor precursor_of(const DescribedSpectrum& spectrum, f32 total, i32 charge, f32 loss,
                              f32 basic_end) {
    const f32 after_loss = (total + WATER - loss) / f32(charge) + PROTON;
    return {charge,
            loss,
            basic_end,
            loss > 0 ? spectrum.strength_at(after_loss) : i8(0),
            to_feature(spectrum.density()),
            to_feature(spectrum.coarseness())};
}

struct Cleavage {
    f32 prefix, suffix;  // Da, on the scale of the peaks
    bool prefix_loses, suffix_loses;
    Precursor precursor;

    // The peak of an ion less the neutral loss, or -1.
    DEVICE i32 find_loss(const DescribedSpectrum& spectrum, i32 ion) const {
        const bool loses = is_y(ion) ? suffix_loses : prefix_loses;
        if (!loses || ion_charge(ion) > precursor.charge) return -1;
        return spectrum.find(ion_mz(ion, prefix - precursor.loss, suffix - precursor.loss));
    }
};

// Writes the features of the six ions, and the peak of each (or -1) to `peaks`.
DEVICE void describe_ions(FeatureRow& row, const DescribedSpectrum& spectrum, Cleavage cleavage,
                          i32* peaks) {
    f32 errors[ION_TYPES] = {};
#pragma GCC unroll 6
    for (i32 ion = 0; ion < ION_TYPES; ++ion) {
        const i32 charge = ion_charge(ion);
        const f32 expected = ion_mz(ion, cleavage.prefix, cleavage.suffix);
        const i32 peak = peaks[ion] =
            charge <= cleavage.precursor.charge ? spectrum.find(expected) : -1;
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
        row.copy(peaks[ion] < 0 ? spectrum.strength_at(at) : i8(0));
    };
    instead(0, b - CARBON_MONOXIDE);
    instead(0, b - WATER);
    instead(3, y - WATER);
    instead(3, y - AMMONIA);

    const f32 total = cleavage.prefix + cleavage.suffix;
    const Precursor& precursor = cleavage.precursor;
    row.put_if(precursor.charge >= 3);
    row.put_if(precursor.charge >= 4);
    row.put(4 * cleavage.suffix / total - 2);
    row.put(min_of(cleavage.prefix, 1500.0f) / 500 - 1.5f);
    row.put(min_of(cleavage.suffix, 2500.0f) / 700 - 1.5f);
    row.put_if(cleavage.prefix < ONE_RESIDUE, 2);
    row.put_if(cleavage.prefix < TWO_RESIDUES, 2);
    row.put_if(cleavage.suffix < ONE_RESIDUE, 2);
    row.put_if(cleavage.suffix < TWO_RESIDUES, 2);
    row.put_if(!spectrum.scanned(b));
    row.put_if(!spectrum.scanned(y));
    row.copy(precursor.density);
    row.copy(precursor.coarseness);

    for (i32 ion = 0; ion < ION_TYPES; ++ion) {
        if (ion_charge(ion) < 3) row.copy(spectrum.strength(cleavage.find_loss(spectrum, ion)));
    }
    row.put_if(precursor.loss > 0);
    row.copy(precursor.lost);
    row.put_if(precursor.charge == 1, 2);
    row.put(2 - 2 * precursor.basic_end);
    // A heavy fragment of a precursor that was picked an isotope too high may lack its first peak.
    instead(0, b + ISOTOPE_STEP);
    instead(3, y + ISOTOPE_STEP);
    instead(4, (y + ISOTOPE_STEP + PROTON) / 2);
    instead(0, b - AMMONIA);
}
