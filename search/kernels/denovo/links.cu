// How a site fits among the others: its neighbours, the best chain through it, and its rivals.
#include "features.h"

constexpr int MAX_SITES = 256;  // of one hypothesis, after the first round
constexpr int GROUP = 16;       // sites are taken in whole groups, which fill whole vectors
constexpr int LINK_FEATURES = 12;
constexpr f32 NO_LINK = -500;
constexpr f32 COST_STEPS = 64;
constexpr f32 LEAP_COST = 0.035f;  // for each Da of a stretch that nothing in `gaps` spans
constexpr f32 TERMINUS_GAIN = 6;

// A bridge is what it costs to span a mass with one residue, and with two or more: the two halves
// of one number, in COST_STEPS.
DEVICE f32 by_one(i32 bridge) { return f32(i32(u32(bridge) << 16) >> 16) / COST_STEPS; }
DEVICE f32 by_several(i32 bridge) { return f32(bridge >> 16) / COST_STEPS; }
DEVICE f32 by_any(i32 bridge) { return max_of(by_one(bridge), by_several(bridge)); }

// The bridge of each mass up to a few residues. The first and the last are NO_LINK.
struct Gaps {
    const i32* bridges;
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

// A block takes one hypothesis, whose sites ascend in mass. `chains` is its best chain's score.
KERNEL(link_sites, In<f32> masses, In<f32> gains, In<i32> seed_peaks, In<i64> site_offsets,
       In<f32> totals, In<i32> gap_costs, i32 gap_bins, f32 per_dalton, Out<i8> features,
       Out<f32> chains) {
    SHARED(Side, sides, 2);
    SHARED(f32, through, MAX_SITES);
    SHARED(f32, rival_gain, MAX_SITES);  // of the other readings of the same peak
    SHARED(f32, rival_through, MAX_SITES);
    const i64 h = block.index(), first = site_offsets[h];
    const i32 count = i32(site_offsets[h + 1] - first);
    const f32 *mass = masses + first, *gain = gains + first;
    const i32* peak = seed_peaks + first;
    Side &c_side = sides[0], &n_side = sides[1];
    FOR_LANES(i, MAX_SITES) c_side.along[i] = n_side.along[i] = 0;
    FOR_LANES(i, count) {
        c_side.along[i] = mass[i];
        c_side.gain[i] = gain[i];
        n_side.along[i] = totals[h] - mass[count - 1 - i];
        n_side.gain[i] = gain[count - 1 - i];
    }
    follow_chains(c_side, count, {gap_costs, gap_bins, per_dalton});
    follow_chains(n_side, count, {gap_costs, gap_bins, per_dalton});
    FOR_LANES(i, count) {
        through[i] = c_side.chain[i] + gain[i] + n_side.chain[count - 1 - i];
        rival_gain[i] = 0;
        rival_through[i] = NO_LINK;
    }
    const f32 best = block_max(count, NO_LINK, [&](i32 i) { return through[i]; });
    ONE_LANE chains[h] = best;

    for (i32 j = 0; j < count; ++j) {
        const i32 shared_peak = peak[j];
        const f32 other_gain = gain[j], other_through = through[j];
        FOR_LANES(i, count) {
            const bool is_rival = (peak[i] == shared_peak) & (i != j);
            rival_gain[i] = max_of(rival_gain[i], is_rival ? other_gain : 0.0f);
            rival_through[i] = max_of(rival_through[i], is_rival ? other_through : NO_LINK);
        }
    }
    FOR_LANES(i, count) {
        FeatureRow out = {features + (first + i) * LINK_FEATURES};
        const auto put_gain = [&](f32 value) { out.put(max_of(value, -2.0f) / 3); };
        put_gain(gain[i]);
        put_gain(c_side.single[i]);
        put_gain(c_side.several[i]);
        put_gain(n_side.single[count - 1 - i]);
        put_gain(n_side.several[count - 1 - i]);
        put_gain(rival_gain[i]);
        put_gain(min_of(c_side.single[i], n_side.single[count - 1 - i]));
        out.put(2 * (through[i] > best - 0.25f));
        out.put(max_of(4 + (through[i] - best) / 2, 0.0f));
        out.put(max_of(4 + (through[i] - best) / 8, 0.0f));
        out.put(max_of(4 + (rival_through[i] - best) / 4, 0.0f));
        out.put(clamp(best * 30 / totals[h], -2.0f, 4.0f));
    }
}
