// The k best walks through a table of bounds, grown a residue at a time from the C terminus.
//
// A walk's priority is the score of its best completion, which the table gives exactly. A prefix
// of one of the k best sequences is then among the k best walks of its length: each better walk
// would complete to a better sequence. So a beam of k loses nothing.
//
// Terms that depend on the walk (a peak paid twice, the count of modifications) are not in the
// table. With them the beam is a heuristic.
#pragma once

#include "table.h"

constexpr i32 NO_WALK = -(1 << 24);

// One column of `k` values each, in scratch memory.
struct Walks {
    i32 *priority, *bin, *mods;
    f32* mass;    // of the suffix, exactly
    u64* claims;  // peaks paid for
};

constexpr int WALK_INTEGERS = 3;

DEVICE Walks walks_in(i32* integers, f32* floats, u64* claims, i32 k) {
    return {integers, integers + k, integers + 2 * k, floats, claims};
}

struct Beam {
    const i16* bounds;
    Window end;
    Background background;
    Tokens tokens;
    const f32* token_masses;
    const i32* token_mods;
    Sites sites;
    const u64* site_claims;
    f32 bin_width;
    i32 max_mods;
    i32 *options, *best;  // scratch: (1 + tokens, walks) priorities, and a column

    // What a token adds at best, if it leads to this bound.
    DEVICE static i32 inner_option(i32 bound, i32 cost) {
        return bound == DEAD ? NO_WALK : bound + cost;
    }

    // Finds the site that a walk stands on, and gives what the table did not know of it.
    DEVICE i32 visit_site(Walks walks, i32 w, i32 gain) const {
        const f32 mass = walks.mass[w], reach = sites.widest + bin_width;
        i32 site = -1;
        f32 merit = -1e9f;
        for (i32 s = sites.first_near(mass, reach);
             s < sites.count && sites.mass[s] <= mass + reach; ++s) {
            if (abs_of(mass - sites.mass[s]) > sites.width[s] + bin_width) continue;
            const f32 own = sites.base[s] + sites.height[s];
            if (own > merit) site = s, merit = own;
        }
        if (site < 0) return 0;
        if (walks.claims[w] & site_claims[site]) return -gain;
        walks.claims[w] |= site_claims[site];
        return 0;
    }

    // Fills `options`: row 0 for staying finished, row 1 + t for token t. Gives the rows in use.
    DEVICE i32 expand(Walks walks, i32 count, bool last) const {
        const i32 *bin = walks.bin, *mods = walks.mods;
        const i32 furthest = block_max(count, 0, [&](i32 w) { return bin[w]; });
        i32 used = tokens.inner_end;
        for (i32 t = used; t < tokens.n_terminal_end; ++t) {
            if (furthest + tokens.steps[t] >= end.low) used = tokens.n_terminal_end;
        }
        // Look-ups come first, a walk at a time: plain loads are faster than a CPU's gathers.
        FOR_LANES(w, count) {
            const i16* from = bounds + bin[w];
            volatile i32* option = options + count + w;
            for (i32 t = 0; t < tokens.inner_end; ++t) option[t * count] = from[tokens.steps[t]];
        }
        FOR_LANES(w, count) best[w] = NO_WALK;
        for (i32 t = 0; t < used; ++t) {
            i32* option = options + (1 + t) * count;
            const i32 step = tokens.steps[t], cost = tokens.costs[t];
            if (t < tokens.inner_end) {
                FOR_LANES(w, count) option[w] = inner_option(option[w], cost);
            } else {
                FOR_LANES(w, count) option[w] = end.holds(bin[w] + step) ? cost : NO_WALK;
            }
            FOR_LANES(w, count) best[w] = max_of(best[w], option[w]);
        }
        // From here `best` holds a walk's score so far, with the reward of its own bin.
        FOR_LANES(w, count) {
            options[w] = bin[w] == FINISHED ? walks.priority[w] : NO_WALK;
            if (bin[w] == FINISHED) {
                best[w] = NO_WALK;
                continue;
            }
            const i32 gain = clamp(bounds[bin[w]] - best[w] - background.at(bin[w]), 0, MAX_GAIN);
            best[w] = walks.priority[w] - best[w] + (gain > 0 ? visit_site(walks, w, gain) : 0);
        }
        for (i32 t = 0; t < used; ++t) {
            i32* option = options + (1 + t) * count;
            const i32 room = last && t < tokens.inner_end ? -1 : max_mods - token_mods[t];
            FOR_LANES(w, count) {
                const i32 total = best[w] + option[w];
                option[w] = mods[w] <= room ? total : NO_WALK;
            }
        }
        return 1 + used;
    }

    // The options of the empty walk.
    DEVICE i32 begin(Walks walks) const {
        ONE_LANE {
            walks.bin[0] = walks.mods[0] = 0;
            walks.mass[0] = 0;
            walks.claims[0] = 0;
        }
        FOR_LANES(row, 1 + tokens.count) {
            const i32 t = row - 1;
            const bool opens = t >= tokens.n_terminal_end && token_mods[t] <= max_mods;
            options[row] = opens ? inner_option(bounds[tokens.steps[t]], tokens.costs[t]) : NO_WALK;
        }
        return 1 + tokens.count;
    }

    // Makes the k best options the next walks, the earlier of a tie first, and gives their number.
    DEVICE i32 advance(Walks from, i32 count, i32 rows, Walks to, i32 k, i32* history) const {
        const i32 items = rows * count;
        const i32* option = options;
        const auto at_least = [&](i32 level) {
            return block_sum(items, [&](i32 i) { return i32(option[i] >= level); });
        };
        // Gallop down from the best option, then bisect, for the priority of the k-th.
        const i32 top = block_max(items, NO_WALK, [&](i32 i) { return option[i]; });
        constexpr i32 FLOOR = NO_WALK / 2;
        if (top < FLOOR) return 0;
        i32 cut = top, too_high = top + 1;
        for (i32 drop = 128; cut == top || (cut > FLOOR && at_least(cut) < k); drop *= 4) {
            if (cut < top) too_high = cut;
            cut = drop > 1 << 15 ? FLOOR : top - drop;
        }
        while (cut > FLOOR && too_high - cut > 1) {
            const i32 middle = cut + (too_high - cut) / 2;
            (at_least(middle) >= k ? cut : too_high) = middle;
        }
        const i32 above = min_of(at_least(cut + 1), k);
        i32* chosen = best;
        block_select(
            items, [&](i32 i) { return option[i] > cut; },
            [&](i32 i, i32 rank) {
                if (rank < k) chosen[rank] = i;
            });
        const i32 tied = block_select(
            items, [&](i32 i) { return option[i] == cut; },
            [&](i32 i, i32 rank) {
                if (above + rank < k) chosen[above + rank] = i;
            });

        const i32 kept = min_of(above + tied, k);
        FOR_LANES(w, kept) {
            const i32 parent = chosen[w] % count, t = chosen[w] / count - 1;
            const bool ends = t < 0 || (t >= tokens.inner_end && t < tokens.n_terminal_end);
            history[w] = parent << TOKEN_BITS | (t < 0 ? NO_TOKEN : t);
            to.priority[w] = option[chosen[w]];
            to.bin[w] = ends ? FINISHED : from.bin[parent] + tokens.steps[t];
            to.mods[w] = ends ? 0 : from.mods[parent] + token_mods[t];
            if (ends) continue;
            to.mass[w] = from.mass[parent] + token_masses[t];
            to.claims[w] = from.claims[parent];
        }
        barrier();
        return kept;
    }
};
