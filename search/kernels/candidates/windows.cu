// The peptides of a database that fit a precursor, and the quick score that picks the best few.
#include "mods.h"
#include "top.h"

constexpr int AHEAD = 6;     // peptides; neighbours in mass lie anywhere in the text
constexpr int ENOUGH = 128;  // peptides in the queue, to score them
constexpr int UNROLLED_MODS = 2;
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
        return points_at(points, mz * bins_per_mz, last_bin);
    }
};

DEVICE PointTable paint_table(const RankedSpectrum& spectrum, u8* points, f32 bins_per_mz,
                              i32 bins) {
    const f32 highest = spectrum.count ? spectrum.mz[spectrum.count - 1] + 2.0f : 0.0f;
    const i32 last_bin = floor_to_int(highest * bins_per_mz, 0, bins - 1);
    FOR_LANES(bin, last_bin + 1) points[bin] = 0;
    barrier();
    paint_peaks(spectrum, 0, 1, bins_per_mz, last_bin,
                [&](i32 bin, i32 own) { points[bin] = u8(own); });
    return {points, bins_per_mz, last_bin};
}

// A peptide that is being scored. `head` is the mass on its N terminus.
struct Peptide {
    const u8* letters;
    i32 length;
    u32 ends;
    f32 head, mass;
    i32 charge;
};

// The score of the best placement of `mods`, without listing the placements; IMPOSSIBLE if none.
// best[set] is the best score with that set of them placed. A site takes at most one, which going
// through the sets from the largest ensures. Up to UNROLLED_MODS, the sets stay in registers.
template <int MOST>
DEVICE i32 best_placement(const Peptide& peptide, const f32* residue_mass, const Mods& mods,
                          const PointTable& table) {
    const auto [letters, length, ends, head, mass, charge] = peptide;
    const i32 count = MOST <= UNROLLED_MODS ? MOST : mods.count, all = (1 << count) - 1;
    i32 best[1 << MOST] = {};
    f32 shifts[1 << MOST] = {};
    u32 side_chains = 0, heads = 0;
    for (i32 m = 0; m < count; ++m) {
        side_chains |= mods.sites[m] ? 0 : mods.letters[m];
        heads |= u32((mods.sites[m] & N_TERMINUS) != 0) << m;
    }
    for (i32 set = 1; set <= all; ++set) best[set] = IMPOSSIBLE, shifts[set] = mods.shift(set);
    const auto offer = [&](u8 letter, u32 site) {
        const u32 accepted = count ? mods.accepted(letter, site) : 0;
        for (i32 set = all; accepted && set > 0; --set) {
            for (i32 m = 0; m < count; ++m) {
                if (set & accepted & 1 << m) best[set] = max_of(best[set], best[set ^ 1 << m]);
            }
        }
    };
    offer(letters[0], N_TERMINUS | (ends & STARTS_PROTEIN));
    for (i32 set = 1; set <= all; ++set) {
        if (u32(set) == heads && best[set] == IMPOSSIBLE) return IMPOSSIBLE;
    }
    if (heads) best[0] = IMPOSSIBLE;
    f32 prefix = head;
    for (i32 at = 0;; ++at) {
        if (side_chains & letter_bit(letters[at])) offer(letters[at], 0);
        if (at == length - 1) break;
        prefix += residue_mass[letters[at]];
        for (i32 set = 0; set <= all; ++set) {
            if (count && best[set] <= IMPOSSIBLE) continue;
            best[set] += cleavage_score(table, set ? prefix + shifts[set] : prefix, mass, charge);
        }
    }
    offer(letters[length - 1], C_TERMINUS | (ends & ENDS_PROTEIN));
    return best[all];
}

// Whether a peptide has letters for every modification; most lack them. `contents` has a bit for
// each of its letters, with its `ends` above those.
DEVICE bool may_carry(const Mods& mods, u32 contents) {
    bool fits = true;
    for (i32 m = 0; m < mods.count; ++m) {
        const u32 protein_ends = mods.sites[m] & (STARTS_PROTEIN | ENDS_PROTEIN);
        fits &= ((contents & mods.letters[m]) != 0) & !(protein_ends & ~(contents >> 26));
    }
    return fits;
}

// The bins of the ions that say most about a peptide: y2 to y8 and b2. A lane takes one peptide.
KERNEL(list_first_ions, In<u8> text, i64 text_size, In<i32> starts, In<u8> lengths,
       In<u32> contents, In<i64> letter_mass, In<i64> end_mass, i64 peptides, Out<u16> first_ions) {
    const i64 base = block.index() * TILE;
    const i32 size = i32(min_of(peptides - base, TILE));
    const auto bin_of = [](i64 mass) {
        return u16(floor_to_int((in_daltons(mass) + PROTON) * FIRST_ION_BINS_PER_MZ, 0,
                                FIRST_ION_BINS - 1));
    };
    FOR_LANES(i, size) {
        const i64 peptide = base + i;
        prefetch(text + starts[base + min_of(i + 2 * AHEAD, size - 1)]);
        const u8* letters = text + starts[peptide];
        const i32 length = i32(min_of(text_size - starts[peptide], lengths[peptide]));
        const u32 ends = contents[peptide] >> 26;
        u16* own = first_ions + peptide * FIRST_IONS;
        i64 suffix =
            tail_mass(end_mass, ends, letters[length - 1]) + letter_mass[letters[length - 1]];
        for (i32 ion = 1; ion < FIRST_IONS && ion < length - 1; ++ion)
            own[ion] = bin_of(suffix += letter_mass[letters[length - 1 - ion]]);
        if (length > 2)
            own[0] = bin_of(head_mass(end_mass, ends, letters[0]) + letter_mass[letters[0]] +
                            letter_mass[letters[1]]);
    }
}

// The least score of its first ions with which a peptide stands out of its tile.
DEVICE i32 outstanding(const i16* scores, i32 size, f32 selectivity) {
    if (size < TILE / 8) return 0;  // the few peptides of a small database are all scored
    const f32 mean = f32(block_sum(size, [&](i32 i) { return scores[i]; })) / f32(size);
    const i32 squares = block_sum(size, [&](i32 i) { return scores[i] * scores[i]; });
    const f32 deviation = sqrt_of(max_of(f32(squares) / f32(size) - mean * mean, 0.0f));
    return floor_to_int(mean + selectivity * deviation, 0, 4096) + 1;
}

// One block a spectrum, in an `order` that lets neighbours share their peptides in the cache. A
// query is a range of masses, in nano-Da, with a charge; it is tried with every combination of
// modifications. The best candidates are merged into `top`, and `counts` grows by how many there
// were. They wait in a queue until there are enough for all lanes.
//
// With a row of `first_ions` for each peptide, only those are scored whose first ions stand out of
// their tile by `selectivity` standard deviations: an isolation window holds tens of thousands.
KERNEL(score_windows, In<u8> text, i64 text_size, In<i32> starts, In<u8> lengths, In<u32> contents,
       In<i64> masses, i32 peptides, In<u16> first_ions, i32 listed, f32 selectivity,
       In<i64> letter_mass, In<i64> end_mass, In<i32> mod_counts, In<u32> mod_letters,
       In<u32> mod_sites, In<f32> mod_shifts, i32 combinations, In<f32> mz, In<f32> intensity,
       In<i64> peak_offsets, f32 absolute, f32 relative, In<u8> ranks, In<i64> query_low,
       In<i64> query_high, In<i32> query_charge, In<i64> query_offsets, In<i64> order,
       f32 bins_per_mz, i32 bins, i32 keep, Scratch<u8> table, Scratch<u8> first_table,
       InOut<i64> top, InOut<i32> counts) {
    constexpr i64 MASS_BIN = 1 << 20;  // the index is sorted by these
    SHARED(f32, residue_mass, 128);
    SHARED(i16, first_scores, TILE);
    SHARED(i16, chosen, TILE);
    SHARED(i64, queue, TILE + ENOUGH);  // a peptide above its combination and charge
    SHARED(i32, places, TILE + ENOUGH);
    SHARED(i64, pool, MAX_KEEP + TILE);
    const i64 row = order[block.index()];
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
    const auto mods_of = [&](i32 combination) {
        return mods_at(combination, mod_counts, mod_letters, mod_sites, mod_shifts);
    };
    const auto key_of = [&](i64 entry, i32 start) {
        const i32 number = i32(entry >> 32), combination = entry >> 3 & 1023, charge = entry & 7;
        const i32 length = i32(min_of(text_size - start, lengths[number]));
        const u32 ends = contents[number] >> 26;
        const Mods mods = mods_of(combination);
        const f32 head = in_daltons(head_mass(end_mass, ends, text[start]));
        const f32 mass = in_daltons(masses[number]) + mods.total();
        const Peptide own{text + start, length, ends, head, mass, charge};
        const i32 score = mods.count == 0   ? best_placement<0>(own, residue_mass, mods, points)
                          : mods.count == 1 ? best_placement<1>(own, residue_mass, mods, points)
                          : mods.count == 2
                              ? best_placement<2>(own, residue_mass, mods, points)
                              : best_placement<MAX_MODS>(own, residue_mass, mods, points);
        if (score <= IMPOSSIBLE) return NO_CANDIDATE;
        return candidate_key(score, start, length, combination, charge);
    };
    i32 waiting = 0, count = 0;
    const auto score_queue = [&] {
        FOR_LANES(i, waiting) places[i] = starts[queue[i] >> 32];
        barrier();
        FOR_LANES(i, waiting) {
            prefetch(text + places[min_of(i + AHEAD, waiting - 1)]);
            queue[i] = key_of(queue[i], places[i]);
        }
        count += block_sum(waiting, [&](i32 i) { return queue[i] != NO_CANDIDATE; });
        for (i32 at = 0; at < waiting; at += TILE)
            best.offer(queue + at, min_of(waiting - at, TILE));
        waiting = 0;
    };

    for (i64 query = query_offsets[row]; query < query_offsets[row + 1]; ++query) {
        for (i32 combination = 0; combination < combinations; ++combination) {
            const Mods mods = mods_of(combination);
            const i64 nano =
                i64(round_to_int(f64(mods.total()) * 1e4, -(1 << 30), 1 << 30)) * 100000;
            const i64 low = query_low[query] - nano, high = query_high[query] - nano;
            const i32 first = lower_bound(masses, peptides, low & -MASS_BIN);
            const i32 end = lower_bound(masses, peptides, (high & -MASS_BIN) + MASS_BIN);
            for (i32 base = first; base < end; base += TILE) {
                const i32 size = min_of(end - base, TILE);
                FOR_LANES(i, prefilters ? size : 0) {
                    const u16* own = first_ions + i64(base + i) * FIRST_IONS;
                    i32 sum = 0;
                    for (i32 ion = 0; ion < FIRST_IONS; ++ion) sum += first_points[own[ion]];
                    first_scores[i] = i16(sum);
                }
                const i32 least = prefilters ? outstanding(first_scores, size, selectivity) : 0;
                const i32 standing = block_select(
                    size, [&](i32 i) { return !least || first_scores[i] >= least; },
                    [&](i32 i, i32 rank) { chosen[rank] = i16(i); });
                waiting += block_select(
                    standing,
                    [&](i32 i) {
                        const i32 own = base + chosen[i];
                        return (low <= masses[own]) & (masses[own] < high) &
                               may_carry(mods, contents[own]);
                    },
                    [&](i32 i, i32 rank) {
                        const i32 charge = clamp(query_charge[query], 0, 7);
                        queue[waiting + rank] =
                            i64(base + chosen[i]) << 32 | combination << 3 | charge;
                    });
                if (waiting >= ENOUGH) score_queue();
            }
        }
    }
    score_queue();
    best.store(top + row * keep);
    ONE_LANE counts[row] += count;
}
