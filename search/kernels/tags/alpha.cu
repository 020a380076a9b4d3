// Algorithm DP-alpha of SPIDER (section 4): alpha(m, Z[i..j]) for every mass m on a grid.
//
// An inserted letter costs the same wherever it stands, so all of them are counted in
// alpha(m, nil) and the first case of lemma 2 drops out. What remains is one pass for each residue
// of Z, in which all masses are independent.
#include "words.h"

constexpr int STRIP = 4096;  // masses whose running minimum stays in the fastest cache

// One block takes the segments that begin at residue i, and reports them at the `wanted` masses.
// A choice is a letter that Y may have over a residue, or none, which has mass 0.
KERNEL(fill_alpha, In<i16> empty, In<i32> choice_masses, In<i16> choice_costs, In<i32> codes,
       In<i32> wanted, i32 starts, i32 heaviest, i32 bins, i32 choices, i32 residues,
       i32 reported, Scratch<i16> tables, Out<i16> alpha) {
    const i64 start = block.index();
    if (start >= starts) return;
    // Each of the two rows has negative masses before it, which nothing reaches.
    i16* last = block.scratch(tables, 2 * (i64(heaviest) + bins)) + heaviest;
    i16* next = last + bins + heaviest;
    FOR_LANES(m, heaviest) last[m - heaviest] = next[m - heaviest] = NEVER;
    FOR_LANES(m, bins) last[m] = empty[m];
    for (i64 end = start; end <= residues; ++end) {
        barrier();
        i16* report = alpha + (start * (residues + 1) + end) * reported;
        FOR_LANES(k, reported) report[k] = last[wanted[k]];
        if (end == residues) break;
        for (i32 first = 0; first < bins; first += STRIP) {
            const i32 width = min_of(bins - first, STRIP);
            i16* strip = next + first;
            FOR_LANES(m, width) strip[m] = NEVER;
            for (i32 choice = 0; choice < choices; ++choice) {
                const i16 cost = choice_costs[choice * CODES + codes[end]];
                const i16* from = last + first - choice_masses[choice];
                if (cost >= NEVER) continue;
                FOR_LANES(m, width) strip[m] = min_of(strip[m], i16(from[m] + cost));
            }
        }
        i16* const filled = next;
        next = last;
        last = filled;
    }
}
