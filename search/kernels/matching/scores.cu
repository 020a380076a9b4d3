// Scores of peptides against ranked peaks. A block takes one peptide, and its lanes take the ions.
#include "ranked.h"

constexpr i32 UNMATCHED = 1 << 30, UNCOUNTED = UNMATCHED + 1;

// About -log of the binomial tail, by Chernoff's bound: the number of ions times the divergence of
// the share that is matched from the share that chance would match.
DEVICE f32 binomial_score(i32 matched, i32 ions, f32 chance) {
    const f32 share = clamp(f32(matched) / f32(max_of(ions, 1)), chance, 0.9999f);
    const f32 rest = 1.0f - share;
    return f32(ions) * (share * log_of(share / chance) + rest * log_of(rest / (1.0f - chance)));
}

// The scores that need no prediction. If only the q highest peaks of every 100 m/z count, the
// matches of a wrong peptide are binomial; `binomial` is the best over several q. `seen` has bit 0
// for a b ion and bit 1 for a y ion at the cleavage after each residue.
KERNEL(score_peptides, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<u8> ranks, In<f64> masses, In<i64> offsets, In<i64> rows, In<i32> charges,
       Out<f32> quick, Out<f32> binomial, Out<u8> seen) {
    SHARED(f32, before, MAX_RESIDUES + 1);
    SHARED(i32, met, MAX_RESIDUES * 4);  // the ranks of b+, y+, b++ and y++
    SHARED(i32, scores, MAX_RESIDUES);
    const i64 n = block.index();
    const auto spectrum = ranked_at(rows[n], mz, intensity, peak_offsets, absolute, relative, ranks);
    const Ladder ladder = ladder_at(n, masses, offsets, before);
    const i32 bonds = max_of(ladder.length - 1, 0), charge = charges[n];

    FOR_LANES(bond, bonds) {
        i32 score = -cleavage_price(charge), found = 0;
        for (i32 ion = 0; ion < 4; ++ion) {
            const bool is_double = ion >= 2;
            const f32 at = ladder.mz(bond, 3 * (ion & 1) + is_double);
            const bool counts = (charge > 2 || !is_double) && spectrum.scanned(at);
            const i32 peak = counts ? spectrum.find(at) : -1;
            const i32 rank = peak < 0 ? UNMATCHED : spectrum.ranks[peak];
            met[4 * bond + ion] = counts && rank ? rank : UNCOUNTED;
            score += (is_double ? DOUBLE_WEIGHT : ion ? Y_WEIGHT : B_WEIGHT) * spectrum.points(peak);
            found |= (peak >= 0 && rank) << (ion & 1);
        }
        scores[bond] = score;
        seen[offsets[n] + bond] = u8(found);
    }
    const i32 total = block_sum(bonds, [&](i32 bond) { return scores[bond]; });
    const i32 ions = block_sum(4 * bonds, [&](i32 i) { return met[i] != UNCOUNTED; });
    const f32 width = max_of(spectrum.tolerance(700.0f), 0.03f);
    f32 best = 0;
    for (i32 depth = 2; depth <= 14; depth += depth / 2) {
        const i32 matched = block_sum(4 * bonds, [&](i32 i) { return met[i] <= depth; });
        const f32 chance = min_of(f32(depth) * width / RANK_REACH, 0.5f);
        best = max_of(best, binomial_score(matched, ions, chance));
    }
    ONE_LANE {
        quick[n] = f32(total) / f32(Y_WEIGHT * POINTS_PER_NAT);
        binomial[n] = best;
    }
}

// A column of an ion array loses a mass, or this: what a modification in the ion declares.
constexpr f32 DECLARED = -1;

DEVICE f32 logistic(f32 x) { return 1.0f / (1.0f + exp_of(-x)); }

// The log likelihood ratio of a spectrum under a peptide's predicted ions, against chance.
//
// An ion is expected at `scale` times its predicted height, give or take a logistic error in the
// log that is wider for weak ions. Under the faintest peak it is not seen, and now and then it is
// missing anyway. A peak counts once, for the ion that is predicted highest. The run's fragments
// have an error of `drift` + `spread`, in tolerances; a spread of 0 means that it is not known.
//
// `observed` is the ion array of the peaks, with -1 for an ion that could not be seen.
KERNEL(weigh_ions, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute, f32 relative,
       In<u8> ranks, In<f64> masses, In<i64> offsets, In<i64> rows, In<i32> charges,
       In<f32> losses, In<bool> column_is_y, In<i32> column_charge, In<f32> column_loss,
       i32 columns, In<f32> predicted, f32 drift, f32 spread, Scratch<i32> matches,
       Out<f32> observed, Out<f32> likelihood, Out<f32> log_scale) {
    // From the ions of the training spectra, against the shipped model.
    constexpr f32 ALWAYS_MISSING = 0.04f, LEAST_PREDICTED = 0.004f;
    constexpr f32 STRONG_ERROR = 0.4f, ERROR_PER_LOG = 0.07f, WIDE_ERRORS = 0.15f;
    SHARED(f32, before, MAX_RESIDUES + 1);
    SHARED(f32, declared, 2 * MAX_RESIDUES);  // of the b and the y ion of each cleavage
    SHARED(i32, owner, MAX_PEAKS);
    const i64 n = block.index(), first = offsets[n] * columns;
    const auto spectrum = ranked_at(rows[n], mz, intensity, peak_offsets, absolute, relative, ranks);
    const i32 length = i32(offsets[n + 1] - offsets[n]), items = max_of(length - 1, 0) * columns;
    FOR_LANES(p, spectrum.count) owner[p] = -1;
    FOR_LANES(series, 2) {
        f32 loss = 0;
        for (i32 step = 0; step < length - 1; ++step) {
            const i32 residue = series ? length - 1 - step : step;
            loss = max_of(loss, losses[offsets[n] + residue]);
            declared[2 * (residue - series) + series] = loss;
        }
    }
    const Ladder ladder = ladder_at(n, masses, offsets, before);
    const f32* expected = predicted + first;
    const auto ion_mz = [&](i32 item) {
        const i32 bond = item / columns, column = item % columns;
        const bool y = column_is_y[column];
        const f32 loss = column_loss[column] == DECLARED ? declared[2 * bond + y] : column_loss[column];
        const bool possible = column_charge[column] <= charges[n] && (loss > 0 || !column_loss[column]);
        const f32 mass = (y ? ladder.suffix(bond) + WATER : ladder.prefix(bond)) - loss;
        return possible ? mass / f32(column_charge[column]) + PROTON : 0.0f;
    };
    const auto claim = [&](i32 item) {
        return floor_to_int(expected[item] * 65536.0f, 0, 65536) << 13 | item;
    };

    i32* peak_of = block.scratch(matches, MAX_RESIDUES * columns);
    FOR_LANES(item, items) {
        const f32 at = ion_mz(item);
        const bool scanned = at > 0 && spectrum.scanned(at);
        const i32 peak = scanned ? spectrum.find(at) : -1;
        const bool is_taken = peak >= 0 && !spectrum.ranks[peak];
        peak_of[item] = scanned && !is_taken ? peak : -2;
        if (peak >= 0) block_atomic_max(owner + peak, claim(item));
    }
    barrier();
    f32* heights = observed + first;
    FOR_LANES(item, items) {
        const i32 peak = peak_of[item];
        if (peak == -1) heights[item] = 0;
        if (peak >= 0 && owner[peak] == claim(item)) heights[item] = spectrum.intensity[peak];
    }

    const auto log_predicted = [&](i32 i) { return log_of(max_of(expected[i], 0.0f) + LEAST_PREDICTED); };
    const auto weight = [&](i32 i) { return heights[i] > 0 ? max_of(expected[i], 0.0f) + 1e-3f : 0.0f; };
    const f32 weights = block_sum(items, weight);
    const f32 ratios = block_sum(items, [&](i32 i) {
        return weight(i) * (log_of(max_of(heights[i], 1e-20f)) - log_predicted(i));
    });
    const f32 faintest = log_of(block_min(spectrum.count, 1.0f, [&](i32 p) {
        return spectrum.intensity[p] > 1e-20f ? spectrum.intensity[p] : 1.0f;
    }));
    // A peptide that is identified has its tallest ion well clear of the noise.
    const f32 scale = max_of(ratios / max_of(weights, 1e-6f), min_of(faintest + 1.5f, 0.0f));
    const f32 total = block_sum(items, [&](i32 i) {
        if (heights[i] < 0) return 0.0f;
        const f32 level = scale + log_predicted(i);
        const f32 error = STRONG_ERROR - ERROR_PER_LOG * min_of(log_predicted(i), 0.0f);
        const f32 missing =
            ALWAYS_MISSING + (1 - ALWAYS_MISSING) * logistic((faintest + 0.5f - level) / error);
        if (!(heights[i] > 1e-20f)) return log_of(missing);
        const i32 peak = peak_of[i];
        const f32 below = logistic((log_of(heights[i]) - level) / error);
        const f32 at = ion_mz(i), width = max_of(spectrum.tolerance(at), 1e-9f);
        const f32 off = ((spectrum.mz[peak] - at) / width - drift) / max_of(spread, 1e-3f);
        const f32 normal = 0.8f / max_of(spread, 1e-3f) * exp_of(-0.5f * off * off);
        const f32 accuracy = spread > 0 ? WIDE_ERRORS + (1 - WIDE_ERRORS) * normal : 1.0f;
        return log_of(missing + below * (1 - below) / error * accuracy / spectrum.chance(peak));
    });
    ONE_LANE {
        likelihood[n] = total;
        log_scale[n] = scale;
    }
}

// Sets the intensity of the peaks that a peptide explains to 0: its b, y and a ions with their
// losses of water, ammonia and the declared one, its short internal ions, the precursor, and the
// isotopes of all these. Peptide n belongs to spectrum n.
KERNEL(remove_peptides, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<f64> masses, In<i64> offsets, In<i32> charges, In<f32> losses,
       Out<f32> remaining) {
    constexpr i32 LONGEST_INTERNAL = 4;
    SHARED(f32, before, MAX_RESIDUES + 1);
    SHARED(i32, taken, MAX_PEAKS);
    const i64 n = block.index();
    const Spectrum spectrum = spectrum_at(n, mz, intensity, peak_offsets, absolute, relative);
    FOR_LANES(p, spectrum.count) taken[p] = 0;
    const Ladder ladder = ladder_at(n, masses, offsets, before);
    const f32 declared = block_max(ladder.length, 0.0f, [&](i32 i) { return losses[offsets[n] + i]; });
    const auto take = [&](f32 mass, i32 charge) {
        for (i32 isotope = 0; isotope < 4; ++isotope) {
            const i32 peak = spectrum.find((mass + f32(isotope) * ISOTOPE_STEP) / f32(charge) + PROTON);
            if (peak < 0) return isotope > 0;
            block_atomic_or(taken + peak, 1);
        }
        return true;
    };
    FOR_LANES(item, 2 * ladder.length) {
        const i32 residue = item / 2;
        const bool y = item & 1;
        const f32 mass = y ? before[ladder.length] - before[residue] + WATER : before[residue + 1];
        const i32 highest = min_of(charges[n], y && !residue ? 9 : 3);
        for (i32 charge = 1; charge <= highest; ++charge) {
            if (declared > 0) take(mass - declared, charge);
            if (!take(mass, charge) && charge > 1) continue;
            take(mass - WATER, charge);
            take(mass - AMMONIA, charge);
            if (!y) take(mass - CARBON_MONOXIDE, charge);
        }
        for (i32 size = 2; y && size <= LONGEST_INTERNAL && residue + size < ladder.length; ++size)
            take(before[residue + size] - before[residue], 1);
    }
    barrier();
    FOR_LANES(p, spectrum.count) remaining[peak_offsets[n] + p] = taken[p] ? 0.0f : spectrum.intensity[p];
}
