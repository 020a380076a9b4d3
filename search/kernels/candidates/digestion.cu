// The peptides that an enzyme cuts from a stretch of protein text: one launch counts them, and a
// second lists them, by start and then by length. A lane takes those that start in one strip.
#include "ends.h"

constexpr int STRIP = 32;  // letters
constexpr int STRIPS_PER_BLOCK = 512;

DEVICE bool is_letter(u8 code) { return code >= 'A' && code <= 'Z'; }

struct Digestion {
    const u8* text;
    i64 first, end;    // of the stretch, which holds whole proteins
    const bool* cuts;  // [letter before a bond][letter after it]
    i32 ends_on_site;  // how many of a peptide's ends the enzyme must explain
    i32 missed_cleavages, min_length, max_length;

    DEVICE u8 at(i64 place) const { return place >= first && place < end ? text[place] : 0; }

    // For each start in the strip, a fresh `Sum` is given the letters one by one, and
    // emit(start, length, ends, sum) is called wherever a peptide ends.
    template <class Sum, class Emit> DEVICE void walk(i64 strip, Sum empty, Emit emit) const {
        const i64 from = first + strip * STRIP;
        for (i64 start = from; start < min_of(from + STRIP, end); ++start) {
            const u8 before = at(start - 1);
            // A protein's first Met is both kept and removed.
            const bool leads = !is_letter(before) || (before == 'M' && !is_letter(at(start - 2)));
            const bool opens = leads || cuts[before * 128 + text[start]];
            if (opens + 1 < ends_on_site || !is_letter(text[start])) continue;
            Sum sum = empty;
            for (i32 length = 1, missed = 0; length <= max_length; ++length) {
                const u8 letter = text[start + length - 1], next = at(start + length);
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

    DEVICE void add(u8 letter) {
        known.add(letter);
        mass += letter_mass[letter];
        hash = stirred(hash) + (letter == 'I' || letter == 'J' ? 'L' : letter);
    }
};

KERNEL(count_peptides, In<u8> text, i64 first, i64 end, In<bool> cuts, In<bool> has_mass,
       i32 ends_on_site, i32 missed_cleavages, i32 min_length, i32 max_length, i64 strips,
       Out<i32> counts, Out<i32> left_out) {
    const Digestion digestion{text,         first,            end,        cuts,
                              ends_on_site, missed_cleavages, min_length, max_length};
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

// `offsets` are the running sums of count_peptides' counts.
KERNEL(list_peptides, In<u8> text, i64 first, i64 end, In<bool> cuts, In<bool> has_mass,
       i32 ends_on_site, i32 missed_cleavages, i32 min_length, i32 max_length, i64 strips,
       In<i64> letter_mass, In<i64> end_mass, i64 peptides, In<i64> offsets, Out<i64> starts,
       Out<i32> lengths, Out<u8> ends, Out<i64> masses, Out<u64> hashes) {
    const Digestion digestion{text,         first,            end,        cuts,
                              ends_on_site, missed_cleavages, min_length, max_length};
    const i64 base = block.index() * STRIPS_PER_BLOCK;
    FOR_LANES(i, i32(min_of(strips - base, STRIPS_PER_BLOCK))) {
        i64 row = offsets[base + i];
        const i64 beyond = min_of(offsets[base + i + 1], peptides);
        const auto emit = [&](i64 start, i32 length, u32 own_ends, const Contents& sum) {
            if (!sum.known.holds || row >= beyond) return;
            starts[row] = start;
            lengths[row] = length;
            ends[row] = u8(own_ends);
            masses[row] = sum.mass + head_mass(end_mass, own_ends, text[start]) +
                          tail_mass(end_mass, own_ends, text[start + length - 1]);
            hashes[row] = stirred(stirred(sum.hash) + own_ends);
            ++row;
        };
        digestion.walk(base + i, Contents{{has_mass}, letter_mass}, emit);
    }
}
