// The table of step 2 of PEAKS: a reward at every suffix mass, then the best way on from each.
//
// Masses are whole bins, and a sequence is a walk from bin 0 (the C terminus) into the window of
// the peptide's total. With residues of 2 and 3 bins, a total of 7 and these rewards:
//
//   bin      2   3   4   5
//   reward   5  -1  -1   4
//   bound    9   3  -1   4     bound[2] = 5 + max(bound[4], bound[5])
#pragma once

#include "portable.h"

constexpr i32 DEAD = -16000;  // no walk ends from here
constexpr i32 LOWEST_ALIVE = -11000;
constexpr i32 HIGHEST = 24000;
constexpr i32 MAX_GAIN = 1000;  // of one site; with the limits above, sums fit an i16
constexpr int TILE = 4096;      // bins
constexpr int TOKENS_AT_ONCE = 5;
constexpr int STRIDE = 256;  // bins
#ifdef __CUDACC__
DEVICE bool is_strided() { return STRIDE % blockDim.x == 0; }  // so that a bin keeps its lane
#else
DEVICE bool is_strided() { return false; }  // a CPU is faster in one plain loop
#endif

// Residues with their modifications, in three runs: inner, N-terminal and C-terminal ones.
struct Tokens {
    const i32* steps;  // bins
    const i32* costs;
    i32 inner_end, n_terminal_end, count;
};

struct Window {
    i32 low, high;  // inclusive bins
    f32 centre = 0, slope = 0;  // a sequence pays `slope` for each bin that it ends off centre

    DEVICE i32 cost(i32 bin) const {
        return round_to_int(slope * abs_of(f32(bin) - centre), 0, MAX_GAIN);
    }

    DEVICE bool holds(i32 bin) const { return bin >= low && bin <= high; }
};

// The reward where no site lies. The first residue seldom breaks off, so its zone has its own.
struct Background {
    i32 usual, first_residue, first_residue_from;

    DEVICE i32 at(i32 bin) const { return bin >= first_residue_from ? first_residue : usual; }
};

// Site s adds base + height * exp(-(error / width)^2) within its width. Of overlapping sites, the
// best of each series counts. Masses ascend.
struct Sites {
    const f32 *mass, *width, *base, *height;
    const u8* series;  // null if there is only one
    i32 count;
    f32 widest;

    DEVICE i32 first_near(f32 at, f32 reach) const { return lower_bound(mass, count, at - reach); }
};

// A bin stands for all masses that round to it, and the rounding of residues adds a little.
constexpr f32 BIN_SLACK = 0.75f;

DEVICE void paint_rewards(i16* table, i32 size, Window end, Background background, Sites sites,
                          f32 bin_width) {
    const auto fill = [&](i32 from, i32 to, i32 reward) {
        FOR_LANES(i, to - from) table[from + i] = i16(reward);
    };
    const i32 zone = max_of(background.first_residue_from, 0);
    fill(0, zone, background.usual);
    fill(zone, end.high + 1, background.first_residue);
    fill(end.high + 1, size, DEAD);
    barrier();
    const f32 slack = BIN_SLACK * bin_width;
    const auto window_of = [&](i32 s) {
        const f32 reach = sites.width[s] + slack;
        return Window{floor_to_int((sites.mass[s] - reach) / bin_width, -1, end.high) + 1,
                      floor_to_int((sites.mass[s] + reach) / bin_width, -1, end.high)};
    };
    FOR_LANES(own, sites.count) {
        const f32 reach = sites.width[own] + sites.widest + 3 * slack;
        i32 first = own, last = own;
        while (first > 0 && sites.mass[first - 1] >= sites.mass[own] - reach) --first;
        while (last + 1 < sites.count && sites.mass[last + 1] <= sites.mass[own] + reach) ++last;
        const Window window = window_of(own);
        for (i32 bin = window.low; bin <= window.high; ++bin) {
            f32 gains[2] = {0, 0};
            bool painter = true;  // a bin is written once, by the first site that covers it
            for (i32 s = first; s <= last && painter; ++s) {
                if (s != own && !window_of(s).holds(bin)) continue;
                painter = s >= own;
                const f32 off = max_of(abs_of(f32(bin) * bin_width - sites.mass[s]) - slack, 0.0f);
                const f32 error = off / sites.width[s];
                const f32 gain = sites.base[s] + sites.height[s] * exp_of(-error * error);
                f32& own_series = gains[sites.series ? sites.series[s] : 0];
                own_series = max_of(own_series, gain);
            }
            if (!painter) continue;
            table[bin] = i16(background.at(bin) + round_to_int(gains[0] + gains[1], 0, MAX_GAIN));
        }
    }
    barrier();
}

// The max-plus pass, in place and from the top. Bins less than one residue apart do not depend
// on each other, so the lanes share a tile of them. `best` has TILE places.
DEVICE void turn_into_bounds(i16* table, Window end, Tokens tokens, i16* best) {
    i32 tile = TILE;
    for (i32 t = 0; t < tokens.inner_end; ++t) tile = min_of(tile, tokens.steps[t]);
    for (i32 top = end.high + 1; top > 0; top -= tile) {
        const i32 first = max_of(top - tile, 0), count = top - first;
        i16* own = table + first;
        FOR_LANES(i, count) best[i] = i16(DEAD);
        for (i32 t = 0; t < tokens.inner_end; t += TOKENS_AT_ONCE) {
            const i16* from[TOKENS_AT_ONCE];
            i16 cost[TOKENS_AT_ONCE];
            for (i32 k = 0; k < TOKENS_AT_ONCE; ++k) {
                const i32 token = min_of(t + k, tokens.inner_end - 1);
                from[k] = own + tokens.steps[token];
                cost[k] = i16(tokens.costs[token]);
            }
            const auto update = [&](i32 i) {
                const auto by = [&](i32 k) { return i16(from[k][i] + cost[k]); };
                best[i] = max_of(max_of(max_of(best[i], by(0)), max_of(by(1), by(2))),
                                 max_of(by(3), by(4)));
            };
            // A lane takes bins a fixed stride apart, which share their address arithmetic.
            const i32 whole = is_strided() ? count / (4 * STRIDE) * (4 * STRIDE) : 0;
            for (i32 at = 0; at < whole; at += 4 * STRIDE) {
                FOR_LANES(i, STRIDE) {
                    for (i32 part = 0; part < 4; ++part) update(at + i + part * STRIDE);
                }
            }
            FOR_LANES(i, count - whole) update(whole + i);
        }
        for (i32 t = tokens.inner_end; t < tokens.n_terminal_end; ++t) {
            const i32 shift = first + tokens.steps[t];
            const i32 from = max_of(end.low - shift, 0), to = min_of(end.high - shift + 1, count);
            if (from >= to) continue;
            barrier();
            FOR_LANES(i, to - from) {
                const i16 closing = i16(tokens.costs[t] - end.cost(shift + from + i));
                best[from + i] = max_of(best[from + i], closing);
            }
            barrier();
        }
        FOR_LANES(i, count) {
            const i16 alive = clamp(i16(own[i] + best[i]), i16(LOWEST_ALIVE), i16(HIGHEST));
            own[i] = best[i] < DEAD + 2 * MAX_GAIN ? i16(DEAD) : alive;
        }
        barrier();
    }
}

// A beam's history has an entry for each length and walk: its parent, above its last token.
constexpr i32 TOKEN_BITS = 8;
constexpr i32 NO_TOKEN = 255;  // a finished walk stays as it is
constexpr i32 FINISHED = -1;   // as a bin

// Writes the tokens of a walk from the N terminus, and gives their number.
DEVICE i32 trace_back(const i32* history, i32 k, i32 steps, i32 walk, u8* tokens) {
    i32 written = 0;
    for (i32 depth = steps - 1; depth >= 0; --depth) {
        const i32 entry = history[depth * k + walk], token = entry & NO_TOKEN;
        if (token != NO_TOKEN) tokens[written++] = u8(token);
        walk = entry >> TOKEN_BITS;
    }
    return written;
}
