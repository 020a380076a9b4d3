// The peptides of a database that fit a precursor, and the quick score that picks the best few.
#include "mods.h"
#include "top.h"

constexpr int AHEAD = 6;     // peptides; neighbours in mass lie anywhere in the text
constexpr int FIRST_IONS = 8;
constexpr f32 FIRST_ION_BINS_PER_MZ = 50;
constexpr int FIRST_ION_BINS = 1 << 16;
constexpr i32 IMPOSSIBLE = -(1 << 22);

// The points that a fragment at any m/z would earn, as one byte a bin.
struct PointTable {
    const u8* points;
    f32 bins_per_mz;
    i32 last_bin;  // always 0

    DEVICE i32 operator()(f32 mz) const {
        return points[min_of(u32(i32(clamp(mz, 0.0f, 1e4f) * bins_per_mz)), u32(last_bin))];
    }
};

DEVICE PointTable paint_table(const RankedSpectrum& spectrum, u8* points, f32 bins_per_mz, i32 bins) {
    const f32 highest = spectrum.count ? spectrum.mz[spectrum.count - 1] + 2.0f : 0.0f;
    const i32 last_bin = floor_to_int(highest * bins_per_mz, 0, bins - 1);
    FOR_LANES(bin, last_bin + 1) points[bin] = 0;
    barrier();
    paint_peaks(spectrum, 0, 1, bins_per_mz, last_bin, [&](i32 bin, i32 own) { points[bin] = u8(own); });
    return {points, bins_per_mz, last_bin};
}

// The score of the best placement of `mods`, without listing the placements; IMPOSSIBLE if none.
// best[set] is the best score with that set of them placed. A site takes at most one, which going
// through the sets from the largest ensures.
DEVICE i32 best_placement(const u8* letters, i32 length, u32 ends, f32 prefix, f32 mass, i32 charge,
                          const f32* residue_mass, const Mods& mods, const PointTable& table) {
    if (!mods.count) {
        i32 score = 0;
        for (i32 at = 0; at < length - 1; ++at) {
            prefix += residue_mass[letters[at]];
            score += cleavage_score(table, prefix, mass, charge);
        }
        return score;
    }
    const i32 all = (1 << mods.count) - 1;
    i32 best[1 << MAX_MODS]; best[0] = 0;
    f32 shifts[1 << MAX_MODS];
    u32 side_chains = 0, heads = 0;
    for (i32 m = 0; m < mods.count; ++m) {
        side_chains |= mods.sites[m] ? 0 : mods.letters[m];
        heads |= u32((mods.sites[m] & N_TERMINUS) != 0) << m;
    }
    for (i32 set = 0; set <= all; ++set) best[set] = set ? IMPOSSIBLE : 0, shifts[set] = mods.shift(set);
    const auto offer = [&](u32 accepted) {
        for (i32 set = all; accepted && set > 0; --set)
            for (i32 m = 0; m < mods.count; ++m)
                if (set & accepted & (1 << m)) best[set] = max_of(best[set], best[set ^ (1 << m)]);
    };
    offer(mods.accepted(letters[0], N_TERMINUS | (ends & STARTS_PROTEIN)));
    if (best[heads] == IMPOSSIBLE) return IMPOSSIBLE;
    if (heads) best[0] = IMPOSSIBLE;
    for (i32 at = 0; at < length; ++at) {
        if (side_chains & letter_bit(letters[at])) offer(mods.accepted(letters[at], 0));
        prefix += residue_mass[letters[at]];
        for (i32 set = 0; at < length - 1 && set <= all; ++set)
            if (best[set] > IMPOSSIBLE) best[set] += cleavage_score(table, prefix + shifts[set], mass, charge);
    }
    offer(mods.accepted(letters[length - 1], C_TERMINUS | (ends & ENDS_PROTEIN)));
    return best[all];
}

// Whether a peptide has letters for every modification; most lack them. `contents` has a bit for
// each of its letters, with its `ends` above those.
DEVICE bool may_carry(const Mods& mods, u32 contents) {
    bool fits = true;
    for (i32 m = 0; m < mods.count; ++m) {
        const u32 protein_ends = mods.sites[m] & (STARTS_PROTEIN | ENDS_PROTEIN);
        fits &= (contents & mods.letters[m]) && !(protein_ends & ~(contents >> 26));
    }
    return fits;
}

// The bins of the ions that say most about a peptide: y2 to y8 and b2. A lane takes one peptide.
KERNEL(list_first_ions, In<u8> text, In<i32> starts, In<u8> lengths, In<u32> contents,
       In<i64> letter_mass, In<i64> end_mass, i64 peptides, Out<u16> first_ions) {
    const i64 base = block.index() * TILE;
    const i32 size = i32(min_of(peptides - base, TILE));
    const auto bin_of = [](i64 mass) {
        return u16(floor_to_int((in_daltons(mass) + PROTON) * FIRST_ION_BINS_PER_MZ, 0, FIRST_ION_BINS - 1));
    };
    FOR_LANES(i, size) {
        const i64 peptide = base + i;
        prefetch(text + starts[base + min_of(i + 2 * AHEAD, size - 1)]);
        const u8* letters = text + starts[peptide];
        const i32 length = lengths[peptide];
        const u32 ends = contents[peptide] >> 26;
        u16* own = first_ions + peptide * FIRST_IONS;
        i64 suffix = tail_mass(end_mass, ends, letters[length - 1]) + letter_mass[letters[length - 1]];
        for (i32 ion = 1; ion < FIRST_IONS && ion < length - 1; ++ion)
            own[ion] = bin_of(suffix += letter_mass[letters[length - 1 - ion]]);
        if (length > 2)
            own[0] = bin_of(head_mass(end_mass, ends, letters[0]) + letter_mass[letters[0]] + letter_mass[letters[1]]);
    }
}

// One block a spectrum. A query is a range of masses, in nano-Da, with a charge; it is tried with
// every combination of modifications. The best candidates are merged into `top`, and `counts`
// grows by how many there were.
//
// With a row of `first_ions` for each peptide, only those are scored whose first ions stand out of
// their tile by `selectivity` standard deviations: an isolation window holds tens of thousands.
KERNEL(score_windows, In<u8> text, In<i32> starts, In<u8> lengths, In<u32> contents,
       In<i64> masses, i32 peptides, In<u16> first_ions, i32 listed, f32 selectivity,
       In<i64> letter_mass, In<i64> end_mass, In<i32> mod_counts, In<u32> mod_letters,
       In<u32> mod_sites, In<f32> mod_shifts, i32 combinations, In<f32> mz, In<f32> intensity,
       In<i64> peak_offsets, f32 absolute, f32 relative, In<u8> ranks, In<i64> query_low,
       In<i64> query_high, In<i32> query_charge, In<i64> query_offsets, f32 bins_per_mz, i32 bins,
       i32 keep, Scratch<u8> table, Scratch<u8> first_table, InOut<i64> top, InOut<i32> counts) {
    constexpr i64 MASS_BIN = 1 << 20;  // the index is sorted by these
    SHARED(f32, residue_mass, 128);
    SHARED(i32, first_scores, TILE);
    SHARED(i32, chosen, TILE);
    SHARED(i64, keys, TILE);
    SHARED(i64, pool, MAX_KEEP + TILE);
    const i64 row = block.index();
    const auto spectrum = ranked_at(row, mz, intensity, peak_offsets, absolute, relative, ranks);
    const TopCandidates best{pool, keep};
    FOR_LANES(letter, 128) residue_mass[letter] = in_daltons(letter_mass[letter]);
    best.load(top + row * keep);
    const PointTable points = paint_table(spectrum, block.scratch(table, bins), bins_per_mz, bins);
    const bool prefilters = listed == peptides;
    u8* first_points = block.scratch(first_table, FIRST_ION_BINS);
    if (prefilters) {
        FOR_LANES(bin, FIRST_ION_BINS) first_points[bin] = 0;
        barrier();
        paint_table(spectrum, first_points, FIRST_ION_BINS_PER_MZ, FIRST_ION_BINS);
    }

    i32 count = 0;
    for (i64 query = query_offsets[row]; query < query_offsets[row + 1]; ++query) {
        for (i32 combination = 0; combination < combinations; ++combination) {
            const Mods mods = mods_at(combination, mod_counts, mod_letters, mod_sites, mod_shifts);
            const f32 shift = mods.total();
            const i64 nano = i64(round_to_int(f64(shift) * 1e4, -(1 << 30), 1 << 30)) * 100000;
            const i64 low = query_low[query] - nano, high = query_high[query] - nano;
            const i32 first = lower_bound(masses, peptides, low & -MASS_BIN);
            const i32 end = lower_bound(masses, peptides, (high & -MASS_BIN) + MASS_BIN);
            for (i32 base = first; base < end; base += TILE) {
                const i32 size = min_of(end - base, TILE);
                i32 least = 0;
                if (prefilters) {
                    FOR_LANES(i, size) {
                        i32 sum = 0;
                        for (i32 ion = 0; ion < FIRST_IONS; ++ion)
                            sum += first_points[first_ions[i64(base + i) * FIRST_IONS + ion]];
                        first_scores[i] = sum;
                    }
                    const f32 mean = f32(block_sum(size, [&](i32 i) { return first_scores[i]; })) / f32(size);
                    const i32 squares = block_sum(size, [&](i32 i) { return first_scores[i] * first_scores[i]; });
                    const f32 deviation = sqrt_of(max_of(f32(squares) / f32(size) - mean * mean, 0.0f));
                    // The few peptides of a small database are all scored.
                    if (size >= TILE / 8) least = floor_to_int(mean + selectivity * deviation, 0, 4096) + 1;
                }
                const i32 kept = block_select(
                    size, [&](i32 i) { return !least || first_scores[i] >= least; },
                    [&](i32 i, i32 rank) { chosen[rank] = base + i; });
                FOR_LANES(i, kept) {
                    const i32 peptide = chosen[i];
                    prefetch(text + starts[chosen[min_of(i + AHEAD, kept - 1)]]);
                    keys[i] = NO_CANDIDATE;
                    if (masses[peptide] < low || masses[peptide] >= high || !may_carry(mods, contents[peptide])) continue;
                    const u8* letters = text + starts[peptide];
                    const u32 ends = contents[peptide] >> 26;
                    const i32 score = best_placement(
                        letters, lengths[peptide], ends, in_daltons(head_mass(end_mass, ends, letters[0])),
                        in_daltons(masses[peptide]) + shift, query_charge[query], residue_mass, mods, points);
                    if (score > IMPOSSIBLE)
                        keys[i] = candidate_key(score, starts[peptide], lengths[peptide], combination, query_charge[query]);
                }
                count += block_sum(kept, [&](i32 i) { return keys[i] != NO_CANDIDATE; });
                best.offer(keys, kept);
            }
        }
    }
    best.store(top + row * keep);
    ONE_LANE counts[row] += count;
}
