// The S4 matrix of SPIDER (section 5): alpha(m, Z) for segments Z of up to three residues.
//
// Over each residue of Z the real peptide has a choice: a letter, or none. What is left of the mass
// is made of inserted letters. A shorter segment is filled up with ABSENT, which only none fits.
#include "words.h"

constexpr int ABSENT = 22;  // follows the codes of the residues
constexpr int SYMBOLS = ABSENT + 1;
constexpr int PAIRS = SYMBOLS * (SYMBOLS + 1) / 2;  // z1 <= z2, ordered by z2 and then z1
constexpr int S4_COLUMNS = PAIRS * (SYMBOLS + 2) / 3 + 1;  // the last is for unknown letters
constexpr int VECTOR = 32;  // rows are padded to whole vectors of this many costs
constexpr int PADDED_PAIRS = 288, PADDED_TRIPLES = 2688;

// alpha(m, nil), from m = -tolerance on.
struct Insertions {
    const i16* costs;
    i32 size, tolerance;

    DEVICE i32 cost(i32 mass) const {
        return u32(mass + tolerance) < u32(size) ? costs[mass + tolerance] : NEVER;
    }
};

DEVICE i32 pairs_up_to(i32 symbol) { return (symbol + 1) * (symbol + 2) / 2; }
DEVICE i32 padded(i32 count) { return (count + VECTOR - 1) / VECTOR * VECTOR; }

DEVICE void offer(Out<i16> best, const i16* shorter, i32 count, i32 cost) {
    FOR_LANES(pair, count) best[pair] = min_of(best[pair], i16(shorter[pair] + cost));
}

// A block takes one mass, and a lane one pair of residues. `pair_costs` has each two choices over
// each pair, by ascending `pair_masses`; few of them fit beside a given third choice.
// The columns are the triples z1 <= z2 <= z3, ordered by z3 and then by pair.
KERNEL(fill_s4, In<i32> masses, In<i32> pair_masses, In<i16> pair_costs, i32 choice_pairs,
       In<i32> choice_masses, In<i16> choice_costs, i32 choices, In<i16> insertion_costs, i32 bins,
       i32 tolerance, Scratch<i32> lists, Out<i32> s4) {
    SHARED(i16, two, PADDED_PAIRS);
    SHARED(i16, three, PADDED_TRIPLES);
    const Insertions insertions = {insertion_costs, bins, tolerance};
    i32* fitting = block.scratch(lists, 2 * choice_pairs);
    i32* paid = fitting + choice_pairs;
    FOR_LANES(triple, PADDED_TRIPLES) three[triple] = NEVER;
    barrier();
    for (i32 third = 0; third < choices; ++third) {
        const i32 left = masses[block.index()] - choice_masses[third];
        const auto inserted = [&](i32 i) { return insertions.cost(left - pair_masses[i]); };
        const i32 count = block_select(
            lower_bound(pair_masses, choice_pairs, left + tolerance + 1),
            [&](i32 i) { return inserted(i) < NEVER; },
            [&](i32 i, i32 rank) { fitting[rank] = i, paid[rank] = inserted(i); });
        if (!count) continue;
        FOR_LANES(pair, PADDED_PAIRS) two[pair] = NEVER;
        for (i32 k = 0; k < count; ++k) {
            offer(two, pair_costs + fitting[k] * PADDED_PAIRS, PADDED_PAIRS, paid[k]);
        }
#pragma GCC unroll 23
        for (i32 z3 = 0, row = 0; z3 < SYMBOLS; row += padded(pairs_up_to(z3++))) {
            offer(three + row, two, padded(pairs_up_to(z3)), choice_costs[third * SYMBOLS + z3]);
        }
    }
    i32* column = s4 + block.index() * S4_COLUMNS;
    for (i32 z3 = 0, row = 0; z3 < SYMBOLS; row += padded(pairs_up_to(z3++))) {
        FOR_LANES(pair, pairs_up_to(z3)) column[pair] = three[row + pair];
        column += pairs_up_to(z3);
    }
}

// A block takes one mass over one segment of three symbols, and gives the best choice over each.
KERNEL(spell_s4, In<i32> masses, In<i32> segments, In<i32> choice_masses, In<i16> choice_costs,
       i32 choices, In<i16> insertion_costs, i32 bins, i32 tolerance, Out<i32> chosen) {
    const Insertions insertions = {insertion_costs, bins, tolerance};
    const i64 n = block.index();
    const auto cost_of = [&](i32 choice, i32 place) {
        return choice_costs[choice * SYMBOLS + segments[3 * n + place]];
    };
    // The cost above the three choices, ten bits each.
    const i64 best = block_min(choices * choices, i64(NEVER) << 30, [&](i32 pair) {
        const i32 c3 = pair / choices, c2 = pair % choices;
        const i32 left = masses[n] - choice_masses[c3] - choice_masses[c2];
        const i32 paid = cost_of(c3, 2) + cost_of(c2, 1);
        i64 own = i64(NEVER) << 30;
        for (i32 c1 = 0; c1 < choices && paid < NEVER && left >= -tolerance; ++c1) {
            const i64 cost = paid + cost_of(c1, 0) + insertions.cost(left - choice_masses[c1]);
            own = min_of(own, cost << 30 | c3 << 20 | c2 << 10 | c1);
        }
        return own;
    });
    FOR_LANES(place, 3) chosen[3 * n + place] = i32(best >> 10 * place & 1023);
}
