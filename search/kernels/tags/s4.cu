// The S4 matrix of SPIDER (section 5): alpha(m, Z) for segments Z of up to three residues.
//
// Over each residue of Z the real peptide has a choice: a letter, or none. What is left of the mass
// is made of inserted letters. A shorter segment is filled up with ABSENT, which only none fits.
#include "words.h"

constexpr int ABSENT = 22;  // follows the codes of the residues
constexpr int SYMBOLS = ABSENT + 1;
constexpr int WIDTH = 32;  // of a row of symbols, so that it fills whole vectors
constexpr int PAIRS = SYMBOLS * (SYMBOLS + 1) / 2;
constexpr int S4_COLUMNS = PAIRS * (SYMBOLS + 2) / 3 + 1;  // the last is for unknown letters

// alpha(m, nil), from m = -tolerance on.
struct Insertions {
    const i16* costs;
    i32 size, tolerance;

    DEVICE i32 cost(i32 mass) const {
        return u32(mass + tolerance) < u32(size) ? costs[mass + tolerance] : NEVER;
    }
};

// The costs of some residues, and one more residue at `cost`. A lane takes the first residue.
DEVICE void offer(i16* best, const i16* shorter, i32 cost) {
    FOR_LANES(z, WIDTH) best[z] = min_of(best[z], i16(shorter[z] + cost));
}

DEVICE void clear(i16* rows, i32 count) {
    for (i32 row = 0; row < count; ++row) FOR_LANES(z, WIDTH) rows[row * WIDTH + z] = NEVER;
}

// A block takes one mass, and settles one residue's choice at a time: lemma 2, three times over.
// The columns are the triples z1 <= z2 <= z3, ordered by z3, then z2, then z1.
KERNEL(fill_s4, In<i32> masses, In<i32> choice_masses, In<i16> choice_costs, i32 choices,
       In<i16> insertion_costs, i32 bins, i32 tolerance, Out<i32> s4) {
    SHARED(i16, one, WIDTH);
    SHARED(i16, two, SYMBOLS * WIDTH);
    SHARED(i16, three, PAIRS * WIDTH);
    const Insertions insertions = {insertion_costs, bins, tolerance};
    const auto costs_of = [&](i32 choice) { return choice_costs + choice * WIDTH; };
    clear(three, PAIRS);
    for (i32 c3 = 0; c3 < choices; ++c3) {
        clear(two, SYMBOLS);
        for (i32 c2 = 0; c2 < choices; ++c2) {
            const i32 left = masses[block.index()] - choice_masses[c3] - choice_masses[c2];
            if (left < -tolerance) continue;
            bool reached = false;
            clear(one, 1);
            for (i32 c1 = 0; c1 < choices; ++c1) {
                const i32 inserted = insertions.cost(left - choice_masses[c1]);
                if (inserted < NEVER) reached = true, offer(one, costs_of(c1), inserted);
            }
            for (i32 z2 = 0; reached && z2 < SYMBOLS; ++z2) {
                offer(two + z2 * WIDTH, one, costs_of(c2)[z2]);
            }
        }
        for (i32 z3 = 0, pair = 0; z3 < SYMBOLS; ++z3) {
            for (i32 z2 = 0; z2 <= z3; ++z2, ++pair) {
                offer(three + pair * WIDTH, two + z2 * WIDTH, costs_of(c3)[z3]);
            }
        }
    }
    i32* column = s4 + block.index() * S4_COLUMNS;
    for (i32 z3 = 0, pair = 0; z3 < SYMBOLS; ++z3) {
        for (i32 z2 = 0; z2 <= z3; column += ++z2, ++pair) {
            FOR_LANES(z1, z2 + 1) column[z1] = three[pair * WIDTH + z1];
        }
    }
}

// A block takes one mass over one segment of three symbols, and gives the best choice over each.
KERNEL(spell_s4, In<i32> masses, In<i32> segments, In<i32> choice_masses, In<i16> choice_costs,
       i32 choices, In<i16> insertion_costs, i32 bins, i32 tolerance, Out<i32> chosen) {
    const Insertions insertions = {insertion_costs, bins, tolerance};
    const i64 n = block.index();
    const auto cost_of = [&](i32 choice, i32 place) {
        return choice_costs[choice * WIDTH + segments[3 * n + place]];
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
