// The learned search: a beam over PEAKS's table, in which a network gives each next residue its
// probability. A block takes one hypothesis.
#include "steps.h"

#define GROUND_PARAMETERS                                                                         \
    In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute, f32 relative,              \
        In<i16> peak_index, In<i8> traits, In<i32> ranks, f32 loss, f32 basic_end, In<i64> rows,  \
        In<i32> charges, In<f64> stated, In<f32> slacks, In<f32> totals, In<i64> site_offsets,    \
        In<f32> site_masses, In<f32> widths, In<u64> claims, In<f32> site_outputs, In<i32> steps, \
        In<i32> costs, In<f64> token_masses, In<u8> letters, In<u8> flags, In<u8> mods,           \
        i32 tokens, i32 inner_end, i32 n_terminal_end, i32 max_mods, In<f32> triples,             \
        f64 bin_width, i32 top_bin, i32 longest_step, Scratch<i16> tables

// KERNEL records the text of its parameters, so they must be expanded first.
#define EXPANDED_KERNEL(...) KERNEL(__VA_ARGS__)

// Declares `ground`, with its table filled, in a kernel that has the GROUND_PARAMETERS.
#define PREPARE_GROUND(h)                                                                         \
    const DescribedSpectrum spectrum = DESCRIBED_SPECTRUM(rows[h]);                               \
    const i64 first_site = site_offsets[h];                                                       \
    Ground ground = {spectrum,                                                                    \
                     ranks + peak_offsets[rows[h]],                                               \
                     precursor_of(spectrum, totals[h], charges[h], loss, basic_end),              \
                     stated[h], slacks[h], totals[h],                                             \
                     {steps, costs, inner_end, n_terminal_end, tokens},                           \
                     token_masses, letters, flags, mods, max_mods, triples,                       \
                     {site_masses + first_site, widths + first_site, nullptr, nullptr, nullptr,   \
                      i32(site_offsets[h + 1] - first_site), 0},                                  \
                     claims + first_site, site_outputs + first_site * SITE_OUTPUTS,               \
                     {floor_to_int((stated[h] - slacks[h]) / bin_width, 0, top_bin),              \
                      floor_to_int((stated[h] + slacks[h]) / bin_width + 1, 0, top_bin)},         \
                     f32(bin_width),                                                              \
                     block.scratch(tables, top_bin + longest_step + 1)};                          \
    SHARED(f32, site_rewards, 2 * MOST_SITES);                                                    \
    ground.fill_table(longest_step, site_rewards)

constexpr f32 SCORE_STEPS = 1024;  // in one nat, where scores are sorted as whole numbers

// The most probable sequences, best first: `k` at most, and beyond the `fewest` only those within
// `margins[h]` nats of the leader. `sequences` run from the N terminus. A row of `results` has the
// length (0 if unused), the log probability, and the nats of the table's best sequence.
EXPANDED_KERNEL(likely_sequences, GROUND_PARAMETERS, In<f32> network, In<f32> margins, i32 k,
                i32 fewest, i32 max_length, Scratch<u64> walk_lists, Scratch<i32> integers,
                Scratch<i64> key_lists, Out<u8> sequences, Out<f32> results) {
    const i64 h = block.index(), room = i64(k) * tokens;
    PREPARE_GROUND(h);
    SHARED(StepNetwork, rate, 1);
    rate->load(network);
    Walk* walks = (Walk*)block.scratch(walk_lists, WALK_WORDS * (k + room));
    Walk* options = walks + k;
    i32* history = block.scratch(integers, i64(k) * (max_length + 4) + room);
    i32 *bests = history + k * max_length, *cuts = bests + k, *sizes = cuts + k;
    i32 *firsts = sizes + k, *moves = firsts + k;  // a move is an option as the history has it
    i64* keys = block.scratch(key_lists, room);

    ONE_LANE walks[0] = empty_walk();
    barrier();
    const f32 margin = margins[h], table_best = f32(ground.best_outlook(walks[0])) / POINTS;
    i32 count = 1, length = 0;
    for (bool growing = true; growing && length < max_length; ++length) {
        const f32 leader = walks[0].score;
        const auto each_token = [&](i32 w, auto visit) {
            if (walks[w].bin == FINISHED) return visit(NO_TOKEN);
            for (i32 t = ground.first_token(walks[w]); t < ground.end_token(walks[w]); ++t) {
                const bool has_room = length + 1 < max_length || ground.closes(t);
                if (has_room && ground.outlook(walks[w], t) > cuts[w]) visit(t);
            }
        };
        FOR_LANES(w, count) {
            if (walks[w].bin != FINISHED) {
                // A walk that is far behind can afford only its better tokens.
                const f32 spare = 1.5f * POINTS * (margin - (leader - walks[w].score));
                const i32 choice = round_to_int(spare, WIDEST_CHOICE / 4, WIDEST_CHOICE);
                bests[w] = ground.best_outlook(walks[w]);
                cuts[w] = max_of(bests[w] - (count < fewest ? 4 * WIDEST_CHOICE : choice), DEAD);
            }
            i32 size = 0;
            each_token(w, [&](i32) { ++size; });
            sizes[w] = size;
        }
        const i32 offered = block_scan(
            count, [&](i32 w) { return sizes[w]; }, [&](i32 w, i32 first) { firsts[w] = first; });
        FOR_LANES(w, count) {
            i32 option = firsts[w];
            each_token(w, [&](i32 t) { moves[option++] = w << TOKEN_BITS | t; });
        }
        barrier();
        FOR_LANES(option, offered) {
            const i32 w = moves[option] >> TOKEN_BITS, t = moves[option] & NO_TOKEN;
            i8 features[STEP_FEATURES] = {};
            u8 named[NAMED_LETTERS];
            Walk& next = options[option];
            next = t == NO_TOKEN ? walks[w] : ground.step(walks[w], t, bests[w], features, named);
            next.score = sizes[w] > 1 ? (*rate)(features, named) : 0;
        }
        barrier();
        FOR_LANES(w, count) {  // a softmax over each walk's options
            Walk* own = options + firsts[w];
            f32 highest = -1e30f, sum = 1e-30f;
            for (i32 i = 0; i < sizes[w]; ++i) highest = max_of(highest, own[i].score);
            for (i32 i = 0; i < sizes[w]; ++i) sum += exp_of(own[i].score - highest);
            const f32 shift = walks[w].score - highest - log_of(sum);
            for (i32 i = 0; i < sizes[w]; ++i) own[i].score += shift;
        }
        const f32 top = block_max(offered, -1e30f, [&](i32 o) { return options[o].score; });
        const auto within = [&](f32 nats) {
            return block_select(
                offered, [&](i32 o) { return options[o].score >= top - nats; },
                [&](i32 o, i32 place) {
                    const f32 behind = SCORE_STEPS * (top - options[o].score);
                    keys[place] = i64(round_to_int(behind, 0, 1 << 24)) << 32 | o;
                });
        };
        const i32 near = within(margin), listed = near < fewest ? within(1e30f) : near;
        block_sort(keys, listed);
        count = min_of(min_of(max_of(near, fewest), listed), k);
        FOR_LANES(w, count) {
            walks[w] = options[i32(keys[w])];
            history[length * k + w] = moves[i32(keys[w])];
        }
        growing = block_max(count, FINISHED, [&](i32 w) { return walks[w].bin; }) != FINISHED;
    }

    FOR_LANES(w, count) {
        f32* result = results + 3 * (h * k + w);
        result[0] = f32(trace_back(history, k, length, w, sequences + (h * k + w) * max_length));
        result[1] = walks[w].score;
        result[2] = table_best;
    }
}

// For training: the choices along the true sequence of each hypothesis. Where `offered` holds for
// a residue and a token, `features` has what the network would be given, and the named letters.
EXPANDED_KERNEL(describe_steps, GROUND_PARAMETERS, In<u8> truths, In<i64> offsets, Out<i8> features,
                Out<bool> offered) {
    SHARED(Walk, walks, 2);
    const i64 h = block.index();
    PREPARE_GROUND(h);
    ONE_LANE walks[0] = empty_walk();
    for (i64 residue = offsets[h + 1] - 1, turn = 0; residue >= offsets[h]; --residue, turn ^= 1) {
        barrier();
        const Walk walk = walks[turn];
        const i32 truth = truths[residue], first = ground.first_token(walk);
        if (walk.bin == FINISHED || truth < first || truth >= ground.end_token(walk)) return;
        if (ground.outlook(walk, truth) == DEAD) return;
        const i32 best = ground.best_outlook(walk), cut = max_of(best - WIDEST_CHOICE, DEAD);
        FOR_LANES(item, ground.end_token(walk) - first) {
            const i32 t = first + item;
            if (t != truth && ground.outlook(walk, t) <= cut) continue;
            i8* row = features + (residue * tokens + t) * (STEP_FEATURES + NAMED_LETTERS);
            const Walk next = ground.step(walk, t, best, row, (u8*)row + STEP_FEATURES);
            offered[residue * tokens + t] = true;
            if (t == truth) walks[turn ^ 1] = next;
        }
    }
}
