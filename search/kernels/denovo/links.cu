// How a site fits among the others: its neighbours, the best chain through it, and its rivals.
#include "features.h"

constexpr int MAX_SITES = 256;  // of one hypothesis, after the first round
constexpr int LINK_FEATURES = 12;
constexpr f32 NO_LINK = -1000;
constexpr f32 LEAP_COST = 0.035f;  // for each Da of a stretch that nothing in `gaps` spans

// `costs` holds, for each mass up to a few residues, what it costs to bridge it: `size` values for
// one residue, then as many for two or more. Both end with NO_LINK.
struct Gaps {
    const f32* costs;
    i32 size;
    f32 per_dalton;

    DEVICE i32 bin(f32 mass) const { return round_to_int(mass * per_dalton, 0, size - 1); }
    DEVICE f32 single(f32 mass) const { return costs[bin(mass)]; }
    DEVICE f32 several(f32 mass) const { return costs[size + bin(mass)]; }
    DEVICE f32 reach() const { return f32(size) / per_dalton; }
};

struct Side {
    f32* chain;    // the best sum of gains and costs from the terminus, without the site's own
    f32* single;   // the best gain one residue away
    f32* several;  // and a few residues away
};

// Goes through the sites from one terminus. `along` is their distance from it, ascending.
DEVICE void follow_chains(const f32* along, const f32* gain, i32 count, Gaps gaps, Side side) {
    // Whole numbers, because only their maxima vectorise.
    const auto best_of = [&](i32 first, i32 end, auto value) {
        const auto scaled = [&](i32 k) { return i32(clamp(value(first + k), -1e4f, 1e4f) * 64); };
        return f32(block_max(end - first, i32(NO_LINK) * 64, scaled)) / 64;
    };
    f32 leap = 0;  // the best of chain + gain + LEAP_COST * along, over the sites out of reach
    for (i32 i = 0, first = 0; i < count; ++i) {
        const f32 at = along[i];
        for (; first < i && at - along[first] > gaps.reach(); ++first) {
            leap = max_of(leap, side.chain[first] + gain[first] + LEAP_COST * along[first]);
        }
        const auto one = [&](i32 j) { return gain[j] + gaps.single(at - along[j]); };
        const auto more = [&](i32 j) { return gain[j] + gaps.several(at - along[j]); };
        const f32 single = best_of(first, i, one), several = best_of(first, i, more);
        const f32 chain =
            best_of(first, i, [&](i32 j) { return side.chain[j] + max_of(one(j), more(j)); });
        ONE_LANE {
            constexpr f32 TERMINUS_GAIN = 6;
            const f32 direct = max_of(gaps.single(at), gaps.several(at));
            const f32 leapt = at > gaps.reach() ? leap - LEAP_COST * at : -LEAP_COST * gaps.reach();
            side.chain[i] = max_of(max_of(chain, direct), leapt);
            side.single[i] = max_of(single, TERMINUS_GAIN + gaps.single(at));
            side.several[i] = max_of(several, TERMINUS_GAIN + gaps.several(at));
        }
        barrier();
    }
}

// A block takes one hypothesis, whose sites ascend in mass. `chains` is its best chain's score.
KERNEL(link_sites, In<f32> masses, In<f32> gains, In<i64> seed_peaks, In<i64> site_offsets,
       In<f32> totals, In<f32> gap_costs, i32 gap_bins, f32 per_dalton, Out<i8> features,
       Out<f32> chains) {
    SHARED(f32, mirrored, 2 * MAX_SITES);
    SHARED(f32, sides, 6 * MAX_SITES);
    SHARED(f32, through, MAX_SITES);
    const i64 h = block.index(), first = site_offsets[h];
    const i32 count = i32(site_offsets[h + 1] - first);
    const f32 *mass = masses + first, *gain = gains + first;
    const Side c_side = {sides, sides + MAX_SITES, sides + 2 * MAX_SITES};
    const Side n_side = {sides + 3 * MAX_SITES, sides + 4 * MAX_SITES, sides + 5 * MAX_SITES};
    const Gaps gaps = {gap_costs, gap_bins, per_dalton};
    FOR_LANES(i, count) {
        mirrored[i] = totals[h] - mass[count - 1 - i];
        mirrored[MAX_SITES + i] = gain[count - 1 - i];
    }
    barrier();
    follow_chains(mass, gain, count, gaps, c_side);
    follow_chains(mirrored, mirrored + MAX_SITES, count, gaps, n_side);
    FOR_LANES(i, count) through[i] = c_side.chain[i] + gain[i] + n_side.chain[count - 1 - i];
    const f32 best = block_max(count, NO_LINK, [&](i32 i) { return through[i]; });
    ONE_LANE chains[h] = best;

    FOR_LANES(i, count) {
        f32 rival_gain = 0, rival_through = NO_LINK;  // other readings of the same peak
        for (i32 j = 0; j < count; ++j) {
            if (j == i || seed_peaks[first + j] != seed_peaks[first + i]) continue;
            rival_gain = max_of(rival_gain, gain[j]);
            rival_through = max_of(rival_through, through[j]);
        }
        FeatureRow out = {features + (first + i) * LINK_FEATURES};
        const auto put_gain = [&](f32 value) { out.put(max_of(value, -2.0f) / 3); };
        put_gain(gain[i]);
        put_gain(c_side.single[i]);
        put_gain(c_side.several[i]);
        put_gain(n_side.single[count - 1 - i]);
        put_gain(n_side.several[count - 1 - i]);
        put_gain(rival_gain);
        put_gain(min_of(c_side.single[i], n_side.single[count - 1 - i]));
        out.put(2 * (through[i] > best - 0.25f));
        out.put(max_of(4 + (through[i] - best) / 2, 0.0f));
        out.put(max_of(4 + (through[i] - best) / 8, 0.0f));
        out.put(max_of(4 + (rival_through - best) / 4, 0.0f));
        out.put(clamp(best * 30 / totals[h], -2.0f, 4.0f));
    }
}
