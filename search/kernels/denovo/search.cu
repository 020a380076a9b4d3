// Step 2 of PEAKS. A block takes one hypothesis: it paints the rewards, turns them into bounds and
// follows them to the k best sequences, all in a table that never leaves the cache.
#include "beam.h"

// `sequences` is (hypotheses, k, max_length), from the N terminus and in no order; an unused place
// has a length of 0.
KERNEL(best_sequences, In<i32> lows, In<i32> highs, In<i64> site_offsets, In<f32> site_masses,
       In<f32> widths, In<f32> bases, In<f32> heights, In<u8> series, In<u64> claims,
       In<i32> steps, In<i32> costs, In<f32> token_masses, In<i32> mods, i32 tokens,
       i32 inner_end, i32 n_terminal_end, i32 max_mods, f32 bin_width, i32 absent, i32 k,
       i32 max_length, i32 top_bin, i32 longest_step, Scratch<i16> tables, Scratch<i32> integers,
       Scratch<f32> floats, Scratch<u64> paid, Out<u8> sequences, Out<i32> lengths,
       Out<i32> scores) {
    SHARED(i16, tile, TILE);
    const i64 h = block.index(), first = site_offsets[h];
    const i32 site_count = i32(site_offsets[h + 1] - first);
    const f32 widest = block_max(site_count, 0.0f, [&](i32 s) { return widths[first + s]; });
    const Sites sites = {site_masses + first, widths + first, bases + first, heights + first,
                         series + first,      site_count,     widest};
    const Window end = {lows[h], highs[h]};
    const Background background = {absent, absent, 0};
    const Tokens alphabet = {steps, costs, inner_end, n_terminal_end, tokens};

    i16* table = block.scratch(tables, top_bin + longest_step + 1);
    paint_rewards(table, end.high + longest_step + 1, end, background, sites, bin_width);
    turn_into_bounds(table, end, alphabet, tile);

    i32* columns = block.scratch(integers, i64(k) * (2 * WALK_INTEGERS + 2 + tokens + max_length));
    f32* float_columns = block.scratch(floats, 2 * k);
    u64* claim_columns = block.scratch(paid, 2 * k);
    const auto walks_at = [&](i32 length) {
        const i32 half = length % 2 * k;
        return walks_in(columns + half * WALK_INTEGERS, float_columns + half,
                        claim_columns + half, k);
    };
    i32* best = columns + 2 * WALK_INTEGERS * k;
    i32* options = best + k;
    i32* history = options + (1 + tokens) * k;  // (max_length, k)
    const Beam beam = {table, end, background, alphabet, token_masses, mods,
                       sites, claims + first, bin_width, max_mods, options, best};

    i32 count = 1, length = 0;
    for (bool growing = true; growing && length < max_length; ++length) {
        const Walks from = walks_at(length), to = walks_at(length + 1);
        const i32 rows =
            length ? beam.expand(from, count, length + 1 == max_length) : beam.begin(from);
        count = beam.advance(from, count, rows, to, k, history + length * k);
        growing = block_max(count, FINISHED, [&](i32 w) { return to.bin[w]; }) != FINISHED;
    }

    const Walks last = walks_at(length);
    FOR_LANES(w, count) {
        const i64 place = h * k + w;
        lengths[place] = trace_back(history, k, length, w, sequences + place * max_length);
        scores[place] = last.priority[w];
    }
}
