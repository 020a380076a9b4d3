// How a site fits among the others: its neighbours, the best chain through it, and its rivals.
#pragma once

#include "features.h"

constexpr int MAX_SITES = 128;  // of one hypothesis, after the first round
constexpr int GROUP = 16;       // sites are taken in whole groups, which fill whole vectors
constexpr int LINK_FEATURES = 16;
constexpr int SITE_NEIGHBOURS = 6;  // two to a side, and rivals for its peaks and its place
constexpr f32 NO_LINK = -500;
constexpr f32 COST_STEPS = 64;
constexpr f32 LEAP_COST = 0.035f;  // for each Da of a stretch that nothing in `gaps` spans
constexpr f32 TERMINUS_GAIN = 6;
constexpr f32 LIGHTEST_RESIDUE = 56;  // Da, rounded down

// A bridge is what it costs to span a mass with one residue, and with two or more: the two halves
// of one number, in COST_STEPS.
DEVICE f32 by_one(i32 bridge) { return f32(i32(u32(bridge) << 16) >> 16) / COST_STEPS; }
DEVICE f32 by_several(i32 bridge) { return f32(bridge >> 16) / COST_STEPS; }
DEVICE f32 by_any(i32 bridge) { return max_of(by_one(bridge), by_several(bridge)); }

// The bridge of each mass up to a few residues. The first and the last are NO_LINK.
struct Gaps {
    const i32* bridges;
    const u8* letters;  // of the residue that is nearest in mass
    i32 size;
    f32 per_dalton;

    DEVICE i32 bin(f32 mass) const { return round_to_int(mass * per_dalton, 0, size - 1); }
    DEVICE f32 reach() const { return f32(size) / per_dalton; }
};

// The sites as one terminus sees them, nearest first.
struct Side {
    f32 along[MAX_SITES];  // the distance from the terminus; 0 after the last site
    f32 gain[MAX_SITES];
    f32 chain[MAX_SITES];    // the best sum of gains and costs up to here, without the site's own
    f32 single[MAX_SITES];   // the best gain one residue away
    f32 several[MAX_SITES];  // and a few residues away
};

// Each site in turn has its final chain, and offers it to the later sites within reach.
DEVICE void follow_chains(Side& side, i32 count, Gaps gaps) {
    const f32 reach = gaps.reach();
    SHARED(i32, bins, MAX_SITES);  // found in a loop of their own, so that look-ups vectorise
    FOR_LANES(i, MAX_SITES) bins[i] = gaps.bin(side.along[i]);
    FOR_LANES(i, MAX_SITES) {
        const i32 direct = gaps.bridges[bins[i]];
        side.chain[i] = by_any(direct);
        side.single[i] = TERMINUS_GAIN + by_one(direct);
        side.several[i] = TERMINUS_GAIN + by_several(direct);
    }
    f32 leap = 0;  // the best of chain + gain + LEAP_COST * along, over the sites out of reach
    for (i32 i = 0, behind = 0, ahead = 0; i < count; ++i) {
        barrier();
        const f32 at = side.along[i], gain = side.gain[i];
        for (; behind < i && at - side.along[behind] > reach; ++behind) {
            const f32 reached = side.chain[behind] + side.gain[behind];
            leap = max_of(leap, reached + LEAP_COST * side.along[behind]);
        }
        while (ahead < count && side.along[ahead] - at <= reach) ++ahead;
        const f32 leapt = at > reach ? leap - LEAP_COST * at : -LEAP_COST * reach;
        const f32 chain = max_of(side.chain[i], leapt);
        barrier();
        const i32 first = i / GROUP * GROUP, items = (ahead - first + GROUP - 1) / GROUP * GROUP;
        FOR_LANES(item, items) bins[item] = gaps.bin(side.along[first + item] - at);
        FOR_LANES(item, items) {
            const i32 j = first + item;
            const i32 bridge = gaps.bridges[bins[item]];
            const f32 offer = chain + gain + by_any(bridge);
            side.single[j] = max_of(side.single[j], gain + by_one(bridge));
            side.several[j] = max_of(side.several[j], gain + by_several(bridge));
            side.chain[j] = max_of(side.chain[j], j == i ? chain : offer);
        }
    }
    barrier();
}

// How a neighbour is related to a site. From FIRST_LETTER on, it is one such residue away.
enum Relation { UNRELATED, RELATED, TERMINUS, FAR_TERMINUS, FIRST_LETTER };

struct Neighbour {
    i32 site = -1, relation = UNRELATED;
    f32 fit = 0;  // 3 where the masses of the residues between them are exact
};

// Towards the side's terminus: the next link of the site's best chain or, with `besides` the
// number of that one, the best other site that is one residue away.
DEVICE Neighbour nearer(const Side& side, i32 i, Gaps gaps, bool by_chain, i32 besides) {
    const f32 at = side.along[i], reach = gaps.reach();
    const i32 direct = gaps.bridges[gaps.bin(at)];
    Neighbour found;
    f32 best = NO_LINK / 2;
    const auto offer = [&](i32 site, i32 relation, f32 worth, f32 cost) {
        if (worth + cost <= best) return;
        best = worth + cost;
        // Whole multiples of the cost of a missed cleavage say nothing of the mass error.
        found = {site, relation, max_of(3 + (cost > -3 ? cost : cost + 3), 0.0f)};
    };
    if (by_chain) offer(-1, by_one(direct) > NO_LINK ? TERMINUS : FAR_TERMINUS, 0, by_any(direct));
    for (i32 j = i - 1; j >= 0 && at - side.along[j] <= reach; --j) {
        const i32 bin = gaps.bin(at - side.along[j]), bridge = gaps.bridges[bin];
        const i32 relation = by_one(bridge) > NO_LINK ? FIRST_LETTER + gaps.letters[bin] : RELATED;
        if (by_chain) offer(j, relation, side.chain[j] + side.gain[j], by_any(bridge));
        if (!by_chain && j != besides) offer(j, relation, side.gain[j], by_one(bridge));
    }
    return found;
}

// Two sites less than a residue apart exclude each other. Often one is an isotope or a loss.
DEVICE i32 shadow_relation(f32 shift, f32 width) {
    const auto is = [&](f32 mass) { return abs_of(abs_of(shift) - mass) <= width; };
    const i32 loss = is(AMMONIA) ? 2 : is(WATER) ? 3 : is(CARBON_MONOXIDE) ? 4 : 0;
    const i32 kind = is(ISOTOPE_STEP) ? 1 : loss;
    return kind ? FIRST_LETTER + 2 * kind + (shift > 0) : RELATED;
}

// The sites of one hypothesis, which ascend in mass.
struct FoundSites {
    const f32 *mass, *width, *gain;
    const i32* peak;  // that suggested it
    const u64* claims;
    i32 count;
    f32 total;
};

// A row has the distance in rows to each neighbour (0 for none), the relations, and the features.
constexpr int SITE_COLUMNS = 2 * SITE_NEIGHBOURS + CLEAVAGE_FEATURES + LINK_FEATURES;

// Fills all but the cleavage features of `rows`, and gives the score of the best chain.
DEVICE f32 link_sites(FoundSites sites, Gaps gaps, i8* rows) {
    SHARED(Side, sides, 2);
    SHARED(f32, through, MAX_SITES);
    const i32 count = sites.count;
    const f32 *mass = sites.mass, *gain = sites.gain;
    Side &c_side = sides[0], &n_side = sides[1];
    FOR_LANES(i, MAX_SITES) c_side.along[i] = n_side.along[i] = 0;
    FOR_LANES(i, count) {
        c_side.along[i] = mass[i];
        c_side.gain[i] = gain[i];
        n_side.along[i] = sites.total - mass[count - 1 - i];
        n_side.gain[i] = gain[count - 1 - i];
    }
    follow_chains(c_side, count, gaps);
    follow_chains(n_side, count, gaps);
    FOR_LANES(i, count) through[i] = c_side.chain[i] + gain[i] + n_side.chain[count - 1 - i];
    const f32 best = block_max(count, NO_LINK, [&](i32 i) { return through[i]; });

    FOR_LANES(i, count) {
        const i32 mirrored = count - 1 - i;
        Neighbour around[SITE_NEIGHBOURS];
        around[0] = nearer(c_side, i, gaps, true, -1);
        around[1] = nearer(c_side, i, gaps, false, around[0].site);
        around[2] = nearer(n_side, mirrored, gaps, true, -1);
        around[3] = nearer(n_side, mirrored, gaps, false, around[2].site);
        for (i32 n = 2; n < 4; ++n) {
            if (around[n].site >= 0) around[n].site = count - 1 - around[n].site;
        }
        f32 rival_gain = 0, rival_through = NO_LINK, shadow_through = NO_LINK;
        for (i32 j = 0; j < count; ++j) {
            if (j == i) continue;
            if (sites.peak[j] == sites.peak[i] || sites.claims[j] & sites.claims[i]) {
                rival_gain = max_of(rival_gain, gain[j]);
                if (through[j] > rival_through) around[4] = {j, RELATED};
                rival_through = max_of(rival_through, through[j]);
            }
            if (abs_of(mass[j] - mass[i]) < LIGHTEST_RESIDUE && through[j] > shadow_through) {
                shadow_through = through[j];
                around[5] = {j, shadow_relation(mass[j] - mass[i], sites.width[i])};
            }
        }
        i8* row = rows + i * SITE_COLUMNS;
        for (i32 n = 0; n < SITE_NEIGHBOURS; ++n) {
            row[n] = i8(around[n].site < 0 ? 0 : around[n].site - i);
            row[SITE_NEIGHBOURS + n] = i8(around[n].relation);
        }
        FeatureRow out = {row + SITE_COLUMNS - LINK_FEATURES};
        const auto put_gain = [&](f32 value) { out.put(max_of(value, -2.0f) / 3); };
        put_gain(gain[i]);
        put_gain(c_side.single[i]);
        put_gain(c_side.several[i]);
        put_gain(n_side.single[mirrored]);
        put_gain(n_side.several[mirrored]);
        put_gain(rival_gain);
        put_gain(min_of(c_side.single[i], n_side.single[mirrored]));
        out.put(2 * (through[i] > best - 0.25f));
        out.put(max_of(4 + (through[i] - best) / 2, 0.0f));
        out.put(max_of(4 + (through[i] - best) / 8, 0.0f));
        out.put(max_of(4 + (rival_through - best) / 4, 0.0f));
        out.put(clamp(best * 30 / sites.total, -2.0f, 4.0f));
        for (i32 n = 0; n < 4; ++n) out.put(around[n].fit);
    }
    return best;
}
