// The peptides that an enzyme cuts from a stretch of protein text: one launch counts them, and a
// second lists them, by start and then by length. A lane takes those that start in one strip.
#include "ends.h"

constexpr int STRIP = 32;  // letters
constexpr int STRIPS_PER_BLOCK = 512;
constexpr int DISTINCT_TILE = 1024;  // peptides

struct Digestion : Text {
    const bool* cuts;  // [letter before a bond][letter after it]
    i32 ends_on_site;  // how many of a peptide's ends the enzyme must explain
    bool keeps_whole;  // the entries are peptides, so a first Met stays
    i32 missed_cleavages, min_length, max_length;

    // For each start in the strip, a fresh `Sum` is given the letters one by one, and
    // emit(start, length, ends, sum) is called wherever a peptide ends.
    template <class Sum, class Emit> DEVICE void walk(i64 strip, Sum empty, Emit emit) const {
        const i64 from = first + strip * STRIP;
        for (i64 start = from; start < min_of(from + STRIP, end); ++start) {
            const bool leads = keeps_whole ? !is_letter(at(start - 1)) : starts_protein(start);
            const bool opens = leads || cuts[at(start - 1) * 128 + letters[start]];
            if (opens + 1 < ends_on_site || !is_letter(letters[start])) continue;
            Sum sum = empty;
            for (i32 length = 1, missed = 0; length <= max_length; ++length) {
                const u8 letter = letters[start + length - 1], next = at(start + length);
                sum.add(letter);
                const bool trails = !is_letter(next), closes = trails || cuts[letter * 128 + next];
                if (opens + closes >= ends_on_site && length >= min_length)
                    emit(start, length, leads * STARTS_PROTEIN | trails * ENDS_PROTEIN, sum);
                missed += closes;
                if (trails || missed > missed_cleavages) break;
            }
        }
    }
};

// Whether all letters so far have a mass: B, Z and X have none.
struct Known {
    const bool* has_mass;
    bool holds = true;

    DEVICE void add(u8 letter) { holds &= has_mass[letter]; }
};

DEVICE u64 stirred(u64 hash) { return (hash ^ (hash >> 29)) * 0x9e3779b97f4a7c15ull; }

// Masses are integers (nano-Da), so that equal compositions sort together whatever their order.
// The hash is equal for equal peptides, with I = L.
struct Contents {
    Known known;
    const i64* letter_mass;
    i64 mass = 0;
    u64 hash = 0;
    u32 letter_bits = 0;

    DEVICE void add(u8 letter) {
        known.add(letter);
        mass += letter_mass[letter];
        letter_bits |= letter_bit(letter);
        hash = stirred(hash) + (letter == 'I' || letter == 'J' ? 'L' : letter);
    }
};

KERNEL(count_peptides, In<u8> text, i64 first, i64 end, In<bool> cuts, In<bool> has_mass,
       i32 ends_on_site, bool keeps_whole, i32 missed_cleavages, i32 min_length, i32 max_length,
       i64 strips, Out<i32> counts, Out<i32> left_out) {
    const Digestion digestion{{text, first, end}, cuts, ends_on_site, keeps_whole, missed_cleavages,
                              min_length, max_length};
    const i64 base = block.index() * STRIPS_PER_BLOCK;
    FOR_LANES(i, i32(min_of(strips - base, STRIPS_PER_BLOCK))) {
        i32 known = 0, all = 0;
        digestion.walk(base + i, Known{has_mass}, [&](i64, i32, u32, const Known& sum) {
            known += sum.holds;
            ++all;
        });
        counts[base + i] = known;
        left_out[base + i] = all - known;
    }
}

// `offsets` are the running sums of count_peptides' counts. `contents` has a bit for each letter in
// a peptide, and its ends above those. `keys` sort the peptides: 24 bits of mass, as much of the
// hash as fits, and `row_bits` for the row.
KERNEL(list_peptides, In<u8> text, i64 first, i64 end, In<bool> cuts, In<bool> has_mass,
       i32 ends_on_site, bool keeps_whole, i32 missed_cleavages, i32 min_length, i32 max_length,
       i64 strips, In<i64> letter_mass, In<i64> end_mass, i64 peptides, In<i64> offsets,
       i32 row_bits, Out<i32> starts, Out<u8> lengths, Out<u32> contents, Out<i64> masses,
       Out<u64> hashes, Out<i64> keys) {
    const Digestion digestion{{text, first, end}, cuts, ends_on_site, keeps_whole, missed_cleavages,
                              min_length, max_length};
    const i64 base = block.index() * STRIPS_PER_BLOCK;
    FOR_LANES(i, i32(min_of(strips - base, STRIPS_PER_BLOCK))) {
        i64 row = offsets[base + i];
        const i64 beyond = min_of(offsets[base + i + 1], peptides);
        const auto emit = [&](i64 start, i32 length, u32 own_ends, const Contents& sum) {
            if (!sum.known.holds || row >= beyond) return;
            starts[row] = i32(start);
            lengths[row] = u8(length);
            contents[row] = sum.letter_bits | own_ends << 26;
            masses[row] = sum.mass + head_mass(end_mass, own_ends, text[start]) +
                          tail_mass(end_mass, own_ends, text[start + length - 1]);
            hashes[row] = stirred(stirred(sum.hash) + own_ends);
            const i64 bin = clamp(masses[row] >> 20, i64(0), (1 << 24) - 1);
            keys[row] = bin << 39 | i64(hashes[row] >> (25 + row_bits)) << row_bits | row;
            ++row;
        };
        digestion.walk(base + i, Contents{{has_mass}, letter_mass}, emit);
    }
}

// The peptides in the order of the sorted `keys`, without those that equal the one before. Now and
// then a repeat is parted from its twin and survives, which does no harm.
KERNEL(list_distinct, In<i32> starts, In<u8> lengths, In<u32> contents, In<i64> masses,
       In<u64> hashes, In<i64> keys, i64 peptides, i32 row_bits, In<i64> slots, i64 room,
       Out<i32> counts, Out<i32> kept_starts, Out<u8> kept_lengths, Out<u32> kept_contents,
       Out<i64> kept_masses) {
    SHARED(i32, rows, DISTINCT_TILE);
    const i64 tile = block.index(), base = tile * DISTINCT_TILE;
    const auto row_at = [&](i64 i) {
        return i32(min_of(keys[i] & ((i64(1) << row_bits) - 1), peptides - 1));
    };
    const auto is_first = [&](i32 lane) {
        const i64 i = base + lane;
        if (!i || (keys[i] ^ keys[i - 1]) >> row_bits) return true;
        return hashes[row_at(i)] != hashes[row_at(i - 1)];
    };
    const i32 count = block_select(i32(clamp(peptides - base, i64(0), DISTINCT_TILE)), is_first,
                                   [&](i32 lane, i32 rank) { rows[rank] = row_at(base + lane); });
    ONE_LANE counts[tile] = count;
    const i32 listed = room ? i32(min_of(slots[tile + 1] - slots[tile], count)) : 0;
    const auto gather = [&](const auto* from, auto* to) {
        FOR_LANES(i, listed) to[slots[tile] + i] = from[rows[i]];
    };
    gather(starts, kept_starts);
    gather(lengths, kept_lengths);
    gather(contents, kept_contents);
    gather(masses, kept_masses);
}
