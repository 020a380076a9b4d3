// One step of a walk from the C terminus: which tokens may come next, and the features of each.
//
// PEAKS's table knows the best that can follow a token, and so looks ahead. The features add what
// it cannot know, because it depends on the way taken: the residues so far, their internal ions,
// the peaks that they have used and the drift of their mass errors.
#pragma once

#include "perceptron.h"
#include "table.h"

constexpr int STEP_FEATURES = 56;
constexpr int NAMED_LETTERS = 3;               // of the token, and of the two residues after it
constexpr int SITE_OUTPUTS = 1 + 2 * LETTERS;  // its logit; the log odds of the letters beside it
constexpr int MOST_SITES = 128;                // of one hypothesis
constexpr f32 POINTS = 16;                     // of the table, in one nat
constexpr i32 WIDEST_CHOICE = 16 * 16;         // points; tokens further behind are not offered

// The rewards of the table, in nats; chosen by how often the list holds held-out peptides.
constexpr f32 LOGIT_WEIGHT = 0.65f;
constexpr f32 SITE_BONUS = 5.7f;  // over no site, for a site of even odds
constexpr f32 ABSENT = 2.5f;      // for a cleavage without a site, but for the first
constexpr f32 ERROR_COST = 2.4f;  // for a mass error far beyond the site's width
constexpr f32 END_COST = 3;       // for a precursor error as large as the tolerance

using StepNetwork = Perceptron<STEP_FEATURES, NAMED_LETTERS, 64, 16>;

struct Walk {
    f64 mass;    // of the suffix, exactly
    u64 claims;  // the high peaks that it has used
    f32 score;   // its log probability
    f32 drift;   // the running error of its ions, in tolerances
    i32 bin;
    i16 site;      // that it stands on, or -1
    u8 recent[3];  // tokens, the latest first
    u8 length, mods, basics, missed, flags;
    i8 strengths[2];  // of the b and y ions where it stands
};

constexpr int WALK_WORDS = 6;
static_assert(sizeof(Walk) <= 8 * WALK_WORDS);

// What does not change during the search of one hypothesis.
struct Ground {
    DescribedSpectrum spectrum;
    const i32* ranks;
    Precursor precursor;
    f64 stated;  // the total
    f32 slack, total;
    Tokens tokens;
    const f64* token_masses;
    const u8 *token_letters, *token_flags, *token_mods;
    i32 max_mods;
    const f32* triples;
    Sites sites;
    const u64* site_claims;
    const f32* site_outputs;
    Window end;
    f32 bin_width;
    i16* bounds;

    // Step 2 of PEAKS, under the site network's rewards. All lanes call it. `bases` has room for
    // two numbers a site.
    DEVICE void fill_table(i32 longest_step, f32* bases) {
        SHARED(i16, tile, TILE);
        f32* heights = bases + MOST_SITES;
        FOR_LANES(s, sites.count) {
            const f32 gain = LOGIT_WEIGHT * site_outputs[s * SITE_OUTPUTS] + SITE_BONUS;
            const bool is_first = total - sites.mass[s] < ONE_RESIDUE;
            bases[s] = POINTS * (gain - (is_first ? ABSENT : 0) - ERROR_COST);
            heights[s] = POINTS * ERROR_COST;
        }
        sites.base = bases, sites.height = heights;
        sites.widest = block_max(sites.count, 0.0f, [&](i32 s) { return sites.width[s]; });
        end.centre = total / bin_width;
        end.slope = POINTS * END_COST / max_of(f32(end.high - end.low) / 2, 1.0f);
        const i32 first_zone = end.high - round_to_int(ONE_RESIDUE / bin_width, 0, 1 << 24);
        const Background background = {-i32(POINTS * ABSENT), 0, first_zone};
        paint_rewards(bounds, end.high + longest_step + 1, end, background, sites, bin_width);
        turn_into_bounds(bounds, end, tokens, tile);
    }

    DEVICE bool closes(i32 t) const { return t >= tokens.inner_end && t < tokens.n_terminal_end; }
    DEVICE i32 first_token(const Walk& w) const { return w.length ? 0 : tokens.n_terminal_end; }
    DEVICE i32 end_token(const Walk& w) const {
        return w.length ? tokens.n_terminal_end : tokens.count;
    }

    // The points of the best way on through a token, or DEAD.
    DEVICE i32 outlook(const Walk& walk, i32 t) const {
        const i32 bin = walk.bin + tokens.steps[t];
        if (closes(t) ? !end.holds(bin) : bounds[bin] == DEAD) return DEAD;
        if (walk.mods + token_mods[t] > max_mods) return DEAD;
        if (!closes(t)) return bounds[bin] + tokens.costs[t];
        const bool fits = abs_of(walk.mass + token_masses[t] - stated) <= slack;
        return fits ? tokens.costs[t] - end.cost(bin) : DEAD;
    }

    DEVICE i32 best_outlook(const Walk& walk) const {
        i32 best = DEAD;
        for (i32 t = first_token(walk); t < end_token(walk); ++t) {
            best = max_of(best, outlook(walk, t));
        }
        return best;
    }

    DEVICE i32 site_at(f32 mass) const {
        const f32 reach = sites.widest + bin_width;
        i32 best = -1;
        for (i32 s = sites.first_near(mass, reach);
             s < sites.count && sites.mass[s] <= mass + reach; ++s) {
            if (abs_of(mass - sites.mass[s]) > sites.width[s] + bin_width) continue;
            if (best < 0 || sites.base[s] > sites.base[best]) best = s;
        }
        return best;
    }

    // Writes 3 features of a site: with `side` 0 the letter stands before it, and with 1 after it.
    DEVICE void describe_site(FeatureRow& out, i32 site, i32 side, i32 letter) const {
        if (site < 0) return void(out.next += 3);
        const f32* outputs = site_outputs + site * SITE_OUTPUTS;
        out.put(1);
        out.put(outputs[0] / 2);
        out.put(letter == NO_LETTER ? 0 : outputs[1 + side * LETTERS + letter]);
    }

    // Writes 16 features of the ions of the cleavage where `next` stands, and notes them in it.
    DEVICE void describe_arrival(FeatureRow& out, const Walk& walk, Walk& next) const {
        const f32 suffix = f32(next.mass);
        const bool may_lose = precursor.loss > 0 && next.mods < max_mods;
        const Cleavage cleavage = {total - suffix, suffix, may_lose,
                                   (next.flags & HAS_LOSS) != 0, precursor};
        for (i32 series = 0; series < 2; ++series) {
            i8 lossy = 0;
            for (i32 ion = 3 * series; ion < 3 * series + 2; ++ion) {
                lossy = max_of(lossy, spectrum.strength(cleavage.find_loss(spectrum, ion)));
                const f32 at = ion_mz(ion, cleavage.prefix, suffix);
                const i32 peak = ion_charge(ion) <= precursor.charge ? spectrum.find(at) : -1;
                if (peak < 0) {
                    out.next += 3;
                    continue;
                }
                const f32 error = (spectrum.mz[peak] - at) / spectrum.tolerance(at);
                const u32 rank = u32(ranks[peak]);
                out.copy(spectrum.strength(peak));
                out.put(3 * abs_of(error - walk.drift));
                out.put_if(rank < CLAIMED_RANKS && walk.claims >> rank & 1, 2);
                next.strengths[series] = max_of(next.strengths[series], spectrum.strength(peak));
                if (ion == 3) next.drift = 0.6f * walk.drift + 0.4f * error;
            }
            out.copy(lossy);
        }
        out.copy(precursor.charge > 2 ? spectrum.strength_at(ion_mz(5, 0, suffix)) : i8(0));
        out.copy(spectrum.strength_at(cleavage.prefix + PROTON - CARBON_MONOXIDE));
    }

    // Writes 6 features of the ions that start with a token and hold neither terminus.
    DEVICE void describe_inner_ions(FeatureRow& out, const Walk& walk, i32 t) const {
        f32 at = f32(token_masses[t]) + PROTON;
        const i8 immonium = spectrum.strength_at(at - CARBON_MONOXIDE);
        out.copy(immonium);
        out.put_if(!immonium && spectrum.scanned(at - CARBON_MONOXIDE), 2);
        for (i32 back = 0; back < 3; ++back) {
            const bool inside = !closes(t) && walk.length > back + 1;
            at += f32(token_masses[walk.recent[back]]);
            out.copy(inside ? spectrum.strength_at(at) : i8(0));
            if (back == 0) out.copy(inside ? spectrum.strength_at(at - CARBON_MONOXIDE) : i8(0));
        }
    }

    // The walk after one more token, without its score. `features` start as zeros.
    DEVICE Walk step(const Walk& walk, i32 t, i32 best, i8* features, u8* letters) const {
        const u8 flags = token_flags[t];
        Walk next = walk;
        next.mass += token_masses[t];
        next.bin = closes(t) ? FINISHED : walk.bin + tokens.steps[t];
        next.site = i16(closes(t) ? -1 : site_at(f32(next.mass)));
        next.recent[0] = u8(t), next.recent[1] = walk.recent[0], next.recent[2] = walk.recent[1];
        next.length += 1, next.mods += token_mods[t], next.basics += (flags & BASIC) != 0;
        next.missed = next.site < 0 ? walk.missed + 1 : 0;
        next.flags |= flags;
        next.strengths[0] = next.strengths[1] = 0;

        // The last residue is the enzyme's business, not that of the tryptic training data.
        for (i32 n = 0; n < NAMED_LETTERS; ++n) {
            letters[n] = walk.length >= max_of(n, 1) ? token_letters[next.recent[n]] : NO_LETTER;
        }
        const auto usualness = [&](i32 a, i32 b, i32 c) {
            const f32 odds = triples[(a * LETTERS + b) * LETTERS + c] -
                             triples[(NO_LETTER * LETTERS + NO_LETTER) * LETTERS + c];
            return c == NO_LETTER ? 0 : 3 * odds;
        };
        const i32 own = outlook(walk, t);
        const f32 behind = f32(best - own) / POINTS, left = total - f32(next.mass);
        FeatureRow out = {features};
        out.put(behind / 2);
        out.put(min_of(behind, 3.0f));
        out.put(f32(own) / POINTS / (left / 110 + 2));
        out.put(f32(tokens.costs[t]) / POINTS + 3);
        out.put_if(flags & MODIFIED, 2);
        out.put_if(flags & HAS_LOSS, 2);
        out.put_if(flags & ENZYME_SITE, 2);
        out.put_if(flags & BASIC, 2);
        out.put(usualness(NO_LETTER, letters[0], letters[1]));
        out.put(usualness(letters[0], letters[1], letters[2]));
        out.put(f32(min_of(i32(walk.missed), 3)));
        out.copy(walk.strengths[0]);
        out.copy(walk.strengths[1]);
        describe_site(out, walk.site, 0, letters[0]);
        describe_site(out, next.site, 1, letters[0]);
        if (next.site >= 0) {
            const f32 error = (sites.mass[next.site] - f32(next.mass)) / sites.width[next.site];
            out.next[0] = to_feature(3 * abs_of(error - walk.drift));
            out.next[1] = to_feature(walk.claims & site_claims[next.site] ? 2 : 0);
            next.claims |= site_claims[next.site];
        }
        out.next += 2;
        if (closes(t)) out.next += 16;
        if (!closes(t)) describe_arrival(out, walk, next);
        describe_inner_ions(out, walk, t);
        out.put(min_of(f32(next.mass), 2500.0f) / 700 - 1.5f);
        out.put(min_of(left, 1500.0f) / 500 - 1.5f);
        out.put_if(left < ONE_RESIDUE, 2);
        out.put_if(left < TWO_RESIDUES, 2);
        out.put_if(walk.length == 0, 2);
        out.put_if(closes(t), 2);
        out.put_if(closes(t), 6 * abs_of(left) / max_of(slack, 1e-9f));
        out.put(f32(min_of(precursor.charge, 4) - 2));
        out.put(f32(min_of(i32(walk.basics), 3) - 1));
        out.put_if(walk.flags & HAS_LOSS);
        out.copy(precursor.coarseness);
        out.copy(precursor.density);
        out.put(2 - 2 * precursor.basic_end);
        return next;
    }
};

DEVICE Walk empty_walk() {
    Walk walk = {};
    walk.site = -1;
    return walk;
}
