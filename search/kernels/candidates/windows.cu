// The peptides of a database that fit a precursor, and a rough score that picks the best few.
#include "ends.h"

constexpr int MAX_MODS = 5;    // variable modifications on one peptide
constexpr int MAX_KEEP = 256;  // best peptides of one spectrum
constexpr int TILE = 512;
constexpr int AHEAD = 4;  // peptides; neighbours in mass lie anywhere in the text
constexpr int NUMBER_BITS = 40;
constexpr i32 IMPOSSIBLE = -(1 << 22);
constexpr f32 PROTON = 1.00727647f;

// What a fragment at any m/z would earn, as one byte a bin.
struct Evidence {
    const u8* worth;
    f32 bins_per_mz;
    i32 last_bin;  // always 0

    DEVICE i32 at(f32 mz) const { return worth[floor_to_int(mz * bins_per_mz, 0, last_bin)]; }

    // y ions are the most reliable, doubly charged ones the least; every cleavage has a price,
    // so that long peptides gain nothing by chance.
    DEVICE i32 cleavage(f32 prefix, f32 mass, i32 charge) const {
        const f32 suffix = mass - prefix;
        i32 earned = 4 * at(suffix + PROTON) + 3 * at(prefix + PROTON) - 24;
        if (charge > 2) earned += 2 * (at(0.5f * suffix + PROTON) + at(0.5f * prefix + PROTON));
        return earned;
    }
};

// A peak is worth -log of the chance that a random fragment meets one so high near it.
DEVICE u8 peak_worth(const f32* mz, const f32* intensity, i32 peaks, i32 peak, f32 width) {
    constexpr f32 REACH = 50;
    i32 as_high = 1;
    for (i32 other = peak - 1; other >= 0 && mz[peak] - mz[other] <= REACH; --other)
        as_high += intensity[other] >= intensity[peak];
    for (i32 other = peak + 1; other < peaks && mz[other] - mz[peak] <= REACH; ++other)
        as_high += intensity[other] >= intensity[peak];
    // Fragments crowd around certain mass defects, so a narrow window is not that selective.
    const f32 chance = f32(as_high) * max_of(width, 0.03f) / REACH;
    return u8(round_to_int(16.0f * (-log_of(chance) - 2.0f), 4, 255));
}

// The variable modifications that a peptide must carry to fit the precursor.
struct Mods {
    i32 count;
    const u32* letters;  // bit 0 for A
    const u32* sites;    // 0 for a side chain, else a terminus and perhaps an end of the protein
    const f32* shifts;

    // Most peptides lack the residues, and counting them is much cheaper than scoring.
    DEVICE bool may_fit(const u8* peptide, i32 length) const {
        u32 wanted = 0;
        i32 missing = 0;
        for (i32 m = 0; m < count; ++m) {
            wanted |= sites[m] ? 0 : letters[m];
            missing += !sites[m];
        }
        for (i32 at = 0; at < length; ++at) missing -= wanted >> ((peptide[at] - 'A') & 31) & 1;
        return missing <= 0;
    }

    // best[set] is the best score with that set of modifications placed. A site takes at most
    // one, which going through the sets from the largest ensures.
    DEVICE void offer(i32* best, u8 letter, u32 site) const {
        u32 accepted = 0;
        for (i32 m = 0; m < count; ++m) {
            const bool fits = site ? sites[m] && !(sites[m] & ~site) : !sites[m];
            accepted |= u32(fits && (letters[m] >> ((letter - 'A') & 31) & 1)) << m;
        }
        if (!accepted) return;
        for (i32 set = (1 << count) - 1; set > 0; --set)
            for (i32 m = 0; m < count; ++m)
                if (set & accepted & (1 << m)) best[set] = max_of(best[set], best[set ^ (1 << m)]);
    }

    DEVICE f32 shift(i32 set) const {
        f32 sum = 0;
        for (i32 m = 0; m < count; ++m) sum += set >> m & 1 ? shifts[m] : 0.0f;
        return sum;
    }
};

// The score of the best placement of `mods`, without listing the placements; IMPOSSIBLE if none.
DEVICE i32 best_placement(const u8* letters, i32 length, u32 ends, f32 prefix, f32 mass, i32 charge,
                          const f32* residue_mass, const Mods& mods, const Evidence& evidence) {
    if (!mods.count) {
        i32 score = 0;
        for (i32 at = 0; at < length - 1; ++at) {
            prefix += residue_mass[letters[at]];
            score += evidence.cleavage(prefix, mass, charge);
        }
        return score;
    }
    if (!mods.may_fit(letters, length)) return IMPOSSIBLE;

    const i32 all = (1 << mods.count) - 1;
    i32 best[1 << MAX_MODS];
    for (i32 set = 0; set <= all; ++set) best[set] = set ? IMPOSSIBLE : 0;
    mods.offer(best, letters[0], N_TERMINUS | (ends & STARTS_PROTEIN));
    for (i32 at = 0; at < length - 1; ++at) {
        mods.offer(best, letters[at], 0);
        prefix += residue_mass[letters[at]];
        for (i32 set = 0; set <= all; ++set)
            if (best[set] > IMPOSSIBLE)
                best[set] += evidence.cleavage(prefix + mods.shift(set), mass, charge);
    }
    mods.offer(best, letters[length - 1], 0);
    mods.offer(best, letters[length - 1], C_TERMINUS | (ends & ENDS_PROTEIN));
    return best[all];
}

// One block a spectrum. A query is a run of the mass-sorted peptides, with a charge and a
// combination of modifications. The `keep` best candidates come back, with how many there were; a
// length of 0 marks an unused place.
KERNEL(score_windows, In<u8> text, In<i64> starts, In<i32> lengths, In<u8> ends, In<i64> masses,
       In<i64> letter_mass, In<i64> end_mass, In<i32> mod_counts, In<u32> mod_letters,
       In<u32> mod_sites, In<f32> mod_shifts, In<f32> mz, In<f32> intensity, In<i64> peak_offsets,
       f32 absolute, f32 relative, In<i64> query_first, In<i32> query_count,
       In<i32> query_charge, In<i32> query_mods, In<i64> query_offsets, f32 bins_per_mz, i32 bins,
       i32 keep, Scratch<u8> table, Out<i32> best_charges, Out<i64> best_starts,
       Out<i32> best_lengths, Out<i32> best_scores, Out<i64> counts) {
    SHARED(f32, residue_mass, 128);
    SHARED(i64, keys, TILE);
    SHARED(i64, pool, MAX_KEEP + TILE);
    const i64 spectrum = block.index();
    const f32* own_mz = mz + peak_offsets[spectrum];
    const f32* own_intensity = intensity + peak_offsets[spectrum];
    const i32 peaks = i32(peak_offsets[spectrum + 1] - peak_offsets[spectrum]);
    const auto width = [&](i32 peak) { return absolute + relative * own_mz[peak]; };
    const auto bin_of = [&](f32 at) { return floor_to_int(at * bins_per_mz, 0, bins - 2); };

    FOR_LANES(letter, 128) residue_mass[letter] = f32(letter_mass[letter]) * 1e-9f;

    // A bin belongs to the nearest peak, so that no two lanes write it.
    u8* worth = block.scratch(table, bins);
    const Evidence evidence{worth, bins_per_mz, bin_of(own_mz[peaks - 1] + width(peaks - 1)) + 1};
    FOR_LANES(bin, evidence.last_bin + 1) worth[bin] = 0;
    barrier();
    FOR_LANES(peak, peaks) {
        const f32 at = own_mz[peak];
        i32 low = bin_of(at - width(peak)), high = bin_of(at + width(peak));
        if (peak > 0) low = max_of(low, bin_of((own_mz[peak - 1] + at) / 2) + 1);
        if (peak + 1 < peaks) high = min_of(high, bin_of((at + own_mz[peak + 1]) / 2));
        const u8 value = peak_worth(own_mz, own_intensity, peaks, peak, width(peak));
        for (i32 bin = low; bin <= high; ++bin) worth[bin] = value;
    }
    barrier();

    // Candidates are numbered through the queries. Keys sort by score, and then by that number.
    const auto score_of = [](i64 key) { return -(key >> NUMBER_BITS); };
    i64 numbered = 0, count = 0;
    i32 pooled = 0;
    for (i64 query = query_offsets[spectrum]; query < query_offsets[spectrum + 1]; ++query) {
        const i32 row = query_mods[query] * MAX_MODS;
        const Mods mods{mod_counts[query_mods[query]], mod_letters + row, mod_sites + row,
                        mod_shifts + row};
        const f32 shift = mods.shift((1 << mods.count) - 1);
        for (i32 done = 0; done < query_count[query]; done += TILE) {
            const i32 size = min_of(query_count[query] - done, TILE);
            FOR_LANES(i, size) {
                const i64 peptide = query_first[query] + done + i;
                prefetch(text + starts[peptide + min_of(AHEAD, size - 1 - i)]);
                const u8* letters = text + starts[peptide];
                const i64 head = head_mass(end_mass, ends[peptide], letters[0]);
                const i32 score = best_placement(
                    letters, lengths[peptide], ends[peptide], f32(head) * 1e-9f,
                    f32(masses[peptide]) * 1e-9f + shift, query_charge[query], residue_mass, mods,
                    evidence);
                keys[i] = -i64(score) * (i64(1) << NUMBER_BITS) + numbered + i;
            }
            const auto counted = [&](i32 i) { return score_of(keys[i]) > IMPOSSIBLE; };
            count += block_sum(size, counted);

            const bool full = pooled == keep;
            const i64 worst = full ? pool[keep - 1] : 0;
            const i32 added = block_select(
                size, [&](i32 i) { return counted(i) && (!full || keys[i] < worst); },
                [&](i32 i, i32 rank) { pool[pooled + rank] = keys[i]; });
            if (added) block_sort(pool, pooled + added);
            pooled = min_of(pooled + added, keep);
            numbered += size;
        }
    }
    FOR_LANES(rank, pooled) {
        i64 query = query_offsets[spectrum], number = pool[rank] & ((i64(1) << NUMBER_BITS) - 1);
        while (number >= query_count[query]) number -= query_count[query++];
        const i64 place = spectrum * keep + rank;
        best_charges[place] = query_charge[query];
        best_starts[place] = starts[query_first[query] + number];
        best_lengths[place] = lengths[query_first[query] + number];
        best_scores[place] = i32(score_of(pool[rank]));
    }
    ONE_LANE counts[spectrum] = count;
}
