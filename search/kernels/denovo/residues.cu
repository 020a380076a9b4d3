// What the rankers are told about a candidate. A block takes one peptide, a lane one residue.
#include "../matching/summary.h"
#include "features.h"

constexpr int LONGEST_INTERNAL = 6;          // residues
constexpr int INTERNALS = LONGEST_INTERNAL;  // lengths 2 and up, after the a ion of length 2
constexpr int RESIDUE_NEIGHBOURS = 4;        // two to either side
// A row has the distance in rows to each neighbour (0 for none), their relations, and the features.
constexpr int RESIDUE_COLUMNS = 2 * RESIDUE_NEIGHBOURS + CLEAVAGE_FEATURES + 2 * LETTERS + 36;
constexpr int PREDICTION_FEATURES = 4 * ION_TYPES;

// How a peak is explained.
enum Role { AS_B = 1, AS_Y = 2, AS_LOSS = 4, AS_INTERNAL = 8, AS_IMMONIUM = 16 };

// PEPTIDE_FEATURES of declarations.py. The first are shares of the weight of all peaks.
enum PeptideFeature {
    BY_IONS = SUMMARY_COLUMNS,
    BY_LOSSES,
    BY_INTERNALS,
    BY_IMMONIUM,
    TWICE,
    HIGHEST_LEFT,
    LEFT_ABOVE,
    PRECURSOR_ERROR,
    PRECURSOR_SURPRISE,
    RECALIBRATED_SURPRISE,
    ISOTOPE_SHIFTED,
    ISOTOPE_FAR,
    PRIOR,
    PEPTIDE_COLUMNS
};

struct Annotation {
    DescribedSpectrum spectrum;
    i32* roles;

    DEVICE void mark(i32 peak, i32 role) const {
        if (peak >= 0) block_atomic_or(roles + peak, role);
    }
    DEVICE i32 find_as(f32 mz, i32 role) const {
        const i32 peak = spectrum.find(mz);
        mark(peak, role);
        return peak;
    }
    // A b or y ion says nothing of an internal fragment that happens to have its mass.
    DEVICE i8 spare_strength(i32 peak) const {
        return peak >= 0 && roles[peak] & (AS_B | AS_Y) ? i8(0) : spectrum.strength(peak);
    }

    // How much the highest peak between two m/z that nothing explains asks to be explained.
    DEVICE f32 left_between(f32 low, f32 high, const i32* weights) const {
        i32 highest = 0, p = spectrum.index[floor_to_int(low, 0, INDEXED_MZ - 1)];
        for (; p < spectrum.count && spectrum.mz[p] < high; ++p) {
            highest = max_of(highest, roles[p] == 0 && spectrum.mz[p] > low ? weights[p] : 0);
        }
        return f32(highest) / 250;
    }

    DEVICE void mark_ion(i32 peak, i32 ion) const {
        if (peak < 0) return;
        mark(peak, is_y(ion) ? AS_Y : AS_B);
        const i8* traits = spectrum.traits_of(peak, ion_charge(ion));
        const auto mark_loss = [&](i32 trait, f32 mass) {
            if (traits[trait]) find_as(spectrum.mz[peak] - mass / f32(ion_charge(ion)), AS_LOSS);
        };
        mark_loss(WATER_LOSS, WATER);
        mark_loss(AMMONIA_LOSS, AMMONIA);
        if (!is_y(ion)) mark_loss(MONOXIDE_LOSS, CARBON_MONOXIDE);
    }
};

// `internals` is (residues, INTERNALS): the peaks of the fragments that start at each residue.
// Writes 4 features for those that start at `residue`, or that end just before it.
DEVICE void describe_internals(FeatureRow& out, const Annotation& annotation, const i16* internals,
                               i32 residue, bool ending) {
    i8 longer = 0;
    for (i32 kind = 0; kind < INTERNALS; ++kind) {
        const i32 start = ending ? residue - max_of(kind + 1, 2) : residue;
        const i8 strength =
            annotation.spare_strength(start < 0 ? -1 : internals[start * INTERNALS + kind]);
        if (kind < 3) out.copy(strength);
        if (kind >= 3) longer = max_of(longer, strength);
    }
    out.copy(longer);
}

// The log probability of residue i after the two before it, against that of a typical residue.
DEVICE f32 usualness(const f32* triples, const u8* letter, i32 i) {
    constexpr f32 TYPICAL = -2.8f, RAREST = -7;
    const auto back = [&](i32 steps) { return i >= steps ? letter[i - steps] : NO_LETTER; };
    return max_of(triples[(back(2) * LETTERS + back(1)) * LETTERS + back(0)], RAREST) - TYPICAL;
}

DEVICE void summarise_roles(const Spectrum& spectrum, const i32* roles, const i32* weights,
                            f32 precursor_mz, f32* out) {
    const auto weight_where = [&](auto holds) {
        return f32(block_sum(spectrum.count, [&](i32 p) { return holds(p) ? weights[p] : 0; }));
    };
    const auto first_as = [&](i32 role, i32 better) {
        return weight_where(
            [&](i32 p) { return ((roles[p] & role) != 0) & ((roles[p] & better) == 0); });
    };
    constexpr i32 ION = AS_B | AS_Y;
    const f32 total = max_of(weight_where([](i32) { return true; }), 1.0f);
    const f32 ions = first_as(ION, 0), losses = first_as(AS_LOSS, ION);
    const f32 internals = first_as(AS_INTERNAL, ION | AS_LOSS),
              immonium = first_as(AS_IMMONIUM, ION);
    const f32 twice = weight_where([&](i32 p) { return (roles[p] & ION) == ION; });
    // Few things but b and y ions lie above the precursor.
    const auto left_above = [&](i32 p) {
        return (roles[p] == 0) & (spectrum.mz[p] > precursor_mz + 3);
    };
    const f32 above = weight_where(left_above);
    const i32 highest =
        block_max(spectrum.count, 0, [&](i32 p) { return left_above(p) ? weights[p] : 0; });
    ONE_LANE {
        out[BY_IONS] = ions / total;
        out[BY_LOSSES] = losses / total;
        out[BY_INTERNALS] = internals / total;
        out[BY_IMMONIUM] = immonium / total;
        out[TWICE] = twice / total;
        out[HIGHEST_LEFT] = f32(highest) / 1000;
        out[LEFT_ABOVE] = above / total;
    }
}

// `error` is in Da after the isotope error, `slack` the tolerance, and `drift` a fraction.
DEVICE void describe_precursor(f32 mass, f32 error, f32 slack, i32 isotope, f32 drift, f32* out) {
    constexpr f32 USUAL_ERROR = 0.12f;  // tolerances
    const auto relative = [&](f32 off) { return min_of(abs_of(off) / max_of(slack, 1e-9f), 2.0f); };
    const auto surprise = [&](f32 off) {
        const f32 errors = relative(off) / USUAL_ERROR;
        return log_of(1 + errors * errors);
    };
    out[PRECURSOR_ERROR] = relative(error);
    out[PRECURSOR_SURPRISE] = surprise(error);
    out[RECALIBRATED_SURPRISE] = surprise(error - drift * mass);
    // The heavier the peptide, the likelier that an instrument picks a later isotope.
    const f32 rarity = 1500 / clamp(mass, 800.0f, 3000.0f);
    out[ISOTOPE_SHIFTED] = isotope != 0 ? rarity : 0;
    out[ISOTOPE_FAR] = isotope > 1 || isotope < 0 ? rarity : 0;
}

// Row i of `features` is residue i with the cleavage after it. `stated` is what the precursor gives
// as a candidate's total, after its isotope error. `matches` are from `summarise_matches`, and
// `triples` are those of the residue prior.
KERNEL(describe_residues, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<i16> peak_index, In<i8> traits, f32 loss, f32 basic_end, In<i32> weights,
       In<f64> masses, In<i64> offsets, In<i64> rows, In<i32> charges, In<u8> letters, In<u8> flags,
       In<f64> stated, In<f32> slacks, In<i32> isotopes, In<f32> matches, In<f32> triples,
       Out<i8> features, Out<f32> peptide_features) {
    SHARED(f32, before, MAX_RESIDUES + 1);
    SHARED(i32, roles, MAX_PEAKS);
    SHARED(i16, internals, (MAX_RESIDUES + 1) * INTERNALS);
    SHARED(i16, immonium, MAX_RESIDUES);
    SHARED(i16, ion_peaks, 2 * MAX_RESIDUES);                // b+ and y+
    SHARED(i8, series_strength, 2 * (MAX_RESIDUES + 2));  // b and y; an empty pair at each end
    const i64 n = block.index(), row = rows[n], first = offsets[n];
    const Annotation annotation = {DESCRIBED_SPECTRUM(row), roles};
    const DescribedSpectrum& spectrum = annotation.spectrum;
    FOR_LANES(p, spectrum.count) roles[p] = 0;
    FOR_LANES(i, 2 * (MAX_RESIDUES + 2)) series_strength[i] = 0;
    const Ladder ladder = ladder_at(n, masses, offsets, before);
    const i32 length = ladder.length;
    // The candidate's own mean error recalibrates its ions, in coarse steps.
    const f32 step = max_of(spectrum.tolerance(600) / 600 / 20, 1e-12f);
    const f32 mean_error = 1e-6f * matches[n * SUMMARY_COLUMNS + DRIFT];
    const f32 drift = step * f32(round_to_int(mean_error / step, -12, 12)), scale = 1 + drift;
    const Precursor precursor =
        precursor_of(spectrum, scale * before[length], charges[n], loss, basic_end);
    const u8 *letter = letters + first, *flag = flags + first;
    const auto loses = [&](i32 i) { return (flag[i] & HAS_LOSS) != 0; };
    const i32 first_loss = block_min(length, length, [&](i32 i) { return loses(i) ? i : length; });
    const i32 last_loss = block_max(length, -1, [&](i32 i) { return loses(i) ? i : -1; });
    const auto cleavage_after = [&](i32 i) {
        return Cleavage{scale * ladder.prefix(i), scale * ladder.suffix(i), first_loss <= i,
                        last_loss > i, precursor};
    };
    const auto row_of = [&](i32 i) { return features + (first + i) * RESIDUE_COLUMNS; };

    FOR_LANES(i, length + 1) {
        for (i32 kind = 0; kind < INTERNALS; ++kind) {
            const i32 end = i + max_of(kind + 1, 2);
            const bool inside = i > 0 && end < length;
            const f32 mass = inside ? before[end] - before[i] - (kind ? 0 : CARBON_MONOXIDE) : 0;
            internals[i * INTERNALS + kind] =
                i16(inside ? annotation.find_as(scale * mass + PROTON, AS_INTERNAL) : -1);
        }
        if (i == length) continue;
        immonium[i] = i16(
            annotation.find_as(before[i + 1] - before[i] - CARBON_MONOXIDE + PROTON, AS_IMMONIUM));
        ion_peaks[2 * i] = ion_peaks[2 * i + 1] = -1;
        if (i == length - 1) continue;
        i32 peaks[ION_TYPES];
        FeatureRow out = {row_of(i) + 2 * RESIDUE_NEIGHBOURS};
        const Cleavage cleavage = cleavage_after(i);
        describe_cleavage(out, spectrum, cleavage, peaks);
        ion_peaks[2 * i] = i16(peaks[0]), ion_peaks[2 * i + 1] = i16(peaks[3]);
        for (i32 ion = 0; ion < ION_TYPES; ++ion) {
            annotation.mark(cleavage.find_loss(spectrum, ion), is_y(ion) ? AS_Y : AS_B);
            annotation.mark_ion(peaks[ion], ion);
            i8& highest = series_strength[2 * (i + 1) + is_y(ion)];
            highest = max_of(highest, spectrum.strength(peaks[ion]));
        }
    }
    barrier();

    const i32* own_weights = weights + peak_offsets[row];
    const auto is_basic = [&](i32 i) { return i32((flag[i] & BASIC) != 0); };
    const i32 basic = block_sum(length, is_basic);
    FOR_LANES(i, length) {
        const bool last = i == length - 1;
        for (i32 k = 0; k < RESIDUE_NEIGHBOURS; ++k) {
            const i32 away = k < 2 ? k - 2 : k - 1;
            const bool exists = i + away >= 0 && i + away < length;
            row_of(i)[k] = i8(exists ? away : 0);
            row_of(i)[RESIDUE_NEIGHBOURS + k] = exists;
        }
        FeatureRow out = {row_of(i) + 2 * RESIDUE_NEIGHBOURS + CLEAVAGE_FEATURES};
        out.next[letter[i]] = to_feature(2);
        if (!last) out.next[LETTERS + letter[i + 1]] = to_feature(2);
        out.next += 2 * LETTERS;
        describe_internals(out, annotation, internals, i + 1, false);
        describe_internals(out, annotation, internals, i + 1, true);
        for (i32 series = 0; series < 2; ++series) {
            out.copy(series_strength[2 * i + series]);
            out.copy(series_strength[2 * (i + 2) + series]);
        }
        // Basic residues hold the protons, so they decide which side is seen.
        i32 basic_before = 0;
        bool repeated = false;
        for (i32 j = 0; j <= i; ++j) {
            basic_before += is_basic(j);
            repeated |= (j < i) & (letter[j] == letter[i]);
        }
        out.put(f32(min_of(basic_before, 2)));
        out.put(f32(min_of(basic - basic_before, 3)) - 1);
        out.put(f32(clamp(charges[n] - basic, -2, 2)));
        out.copy(repeated ? i8(0) : spectrum.strength(immonium[i]));
        const bool scanned = spectrum.scanned(before[i + 1] - before[i] - CARBON_MONOXIDE);
        out.put_if(immonium[i] < 0 && scanned, 2);
        for (i32 place = 0; place < 3; ++place) out.put_if(i == place, 2);
        out.put_if(i == length - 2, 2);
        out.put_if(last, 2);
        out.put(usualness(triples, letter, i));
        out.put_if(flag[i] & MODIFIED, 2);

        out.put_if(loses(i), 2);
        out.put_if(flag[i] & ENZYME_SITE, 2);
        const Cleavage cleavage = cleavage_after(i);
        out.put_if(cleavage.prefix_loses);
        out.put_if(cleavage.suffix_loses);
        const f32 residue = before[i + 1] - before[i];
        for (i32 series = 0; series < 2; ++series) {
            const i32 peak = ion_peaks[2 * i + series], role = peak < 0 ? 0 : roles[peak];
            const f32 at = ion_mz(3 * series, cleavage.prefix, cleavage.suffix);
            out.put(peak < 0 ? 0 : 3 * (spectrum.mz[peak] - at) / spectrum.tolerance(at));
            out.put_if(role & (series ? AS_B : AS_Y), 2);
            out.put_if(role & (AS_LOSS | AS_INTERNAL), 2);
            // A high peak within the span of a residue suggests that it is two.
            const f32 low = series ? at : at - residue;
            out.put(annotation.left_between(low + 3, low + residue - 3, own_weights));
        }
    }
    const f32 prior = block_sum(length, [&](i32 i) { return usualness(triples, letter, i); });
    f32* own = peptide_features + n * PEPTIDE_COLUMNS;
    FOR_LANES(column, SUMMARY_COLUMNS) own[column] = matches[n * SUMMARY_COLUMNS + column];
    ONE_LANE {
        f64 error = stated[n];
        for (i32 i = 0; i < length; ++i) error -= masses[first + i];
        describe_precursor(before[length] + WATER, f32(error), slacks[n], isotopes[n], drift, own);
        own[PRIOR] = prior;
    }
    const f32 precursor_mz = (before[length] + WATER) / f32(charges[n]);
    summarise_roles(spectrum, roles, own_weights, precursor_mz, own);
}

// Each ion against its prediction, scaled to the spectrum. `floors` are the faintest peaks seen.
KERNEL(describe_predictions, In<f32> observed, In<f32> predicted, In<i64> offsets, In<f32> floors,
       Out<i8> features) {
    const i64 n = block.index(), first = offsets[n] * ION_TYPES;
    const i32 count = i32(offsets[n + 1] - offsets[n]) * ION_TYPES;
    const f32 *o = observed + first, *p = predicted + first;
    const auto root_sum = [&](const f32* values) {
        return block_sum(
                   count,
                   [&](i32 i) { return o[i] > 0 ? sqrt_of(max_of(values[i], 0.0f)) : 0.0f; }) +
               1e-3f;
    };
    const f32 root_scale = root_sum(o) / root_sum(p);
    const f32 floor = max_of(floors[n], 1e-4f);
    FOR_LANES(i, count) {
        if (o[i] < 0) continue;
        const f32 expected = max_of(root_scale * root_scale * p[i], 0.0f);
        const f32 visible = log_of(1 + 2 * expected / floor);
        const f32 surprise =
            o[i] > 0 ? log_of((o[i] + 0.2f * floor) / (expected + 0.2f * floor)) : 0;
        FeatureRow out = {features + (first + i) * 4};
        out.put(o[i] > 0 ? visible / 2 : 0);
        out.put(o[i] > 0 ? 0 : visible);
        out.put(max_of(surprise, 0.0f));
        out.put(max_of(-surprise, 0.0f));
    }
}
