// Peptides found by one enzymatic terminus, whatever their mass.
//
// A peptide with one unknown shift has a ladder without the shift on each side of it. The ladder on
// the left depends only on where the peptide starts, and that on the right on where it ends:
//
//     ...K | A D G [+80] S L E R | ...        b1 b2 b3 from the start; y1 y2 y3 from the end
//
// So the cleavage sites of the database are sorted by the seven residues on one side. Those whose
// first three, four and then seven residues meet the most peaks are followed to their other end.
#include "ends.h"
#include "top.h"

constexpr int CODES = 20;  // 19 residue masses, and one for anything else
constexpr int TRIPLES = CODES * CODES * CODES, QUADS = TRIPLES * CODES;
constexpr int KEY_RESIDUES = 7, POSITION_BITS = 31;
constexpr int FOLLOWED = TILE;  // sites on each side
constexpr int OTHER_ENDS = 3;   // the best of a site
constexpr int STRIP = 1024;     // letters

// The key of each bond in a strip at which a peptide may start (side 0) or end (side 1): its four
// nearest residues as a number in base CODES, three more in five bits each, and its position.
// The blocks go through the text twice, once for each side.
KERNEL(list_termini, In<u8> text, i64 letters, In<bool> cuts, bool anywhere, In<u8> codes,
       In<i64> slots, i64 room, Out<i32> counts, Out<u64> keys) {
    const Text proteins{text, 0, letters};
    const i64 strips = letters / STRIP + 1, base = block.index() % strips * STRIP;
    const bool side = block.index() >= strips;
    const auto is_terminus = [&](i32 i) {
        const u8 left = proteins.at(base + i - 1), right = proteins.at(base + i);
        const bool at_end = side ? !is_letter(right) : proteins.starts_protein(base + i);
        return is_letter(side ? left : right) && (anywhere || at_end || cuts[left * 128 + right]);
    };
    const i32 count = block_select(STRIP, is_terminus, [&](i32 i, i32 rank) {
        const i64 row = slots[block.index()] + rank;
        if (row >= min_of(slots[block.index() + 1], room)) return;
        u64 key = 0;
        i32 code = 0;
        for (i32 step = 0; step < KEY_RESIDUES; ++step) {
            if (code < CODES - 1) code = codes[proteins.at(base + i + (side ? -1 - step : step))];
            key = key * (step < 4 ? CODES : 32) + code;
        }
        keys[row] = key << POSITION_BITS | (base + i);
    });
    ONE_LANE counts[block.index()] = count;
}

// Where each four residues begin among the `keys`: `starts` of side 0 and then those of side 1,
// each sorted.
KERNEL(bound_termini, In<u64> keys, i32 termini, i32 starts, Out<i32> bounds) {
    const i32 side = block.index() % 2, base = i32(block.index() / 2) * STRIP;
    const i32 first = side ? starts : 0, count = side ? termini - starts : starts;
    FOR_LANES(i, min_of(QUADS + 1 - base, STRIP)) {
        const u64 least = u64(base + i) << (5 * (KEY_RESIDUES - 4) + POSITION_BITS);
        bounds[side * (QUADS + 1) + base + i] = first + lower_bound(keys + first, count, least);
    }
}

// The lowest score such that the items with at least that weigh no more than `budget` together.
template <class Weight>
DEVICE i32 least_score(const i16* scores, i32 count, Weight weight, i32 budget) {
    if (block_sum(count, weight) <= budget) return 0;
    i32 low = 0, high = block_max(count, 0, [&](i32 i) { return scores[i]; }) + 1;
    while (low < high) {
        const i32 middle = (low + high) / 2;
        const i32 total =
            block_sum(count, [&](i32 i) { return weight(i) & -i32(scores[i] >= middle); });
        if (total <= budget) high = middle; else low = middle + 1;
    }
    return low;
}

// What a cleavage at any mass from one terminus earns from all its ions, in points.
struct Cleavages {
    const u8* points;  // by the mass before the cleavage
    f32 origin, slope;
    i32 last_bin;  // always 0

    DEVICE i32 operator()(f32 mass) const {
        return points_at(points, origin + slope * mass, last_bin);
    }
};

// One block a spectrum; a query is a charge with its precursor mass. A peptide is a candidate if
// the precursor exceeds its mass by something in one of the `shift` ranges, to within `slack` of
// the precursor. The enzyme must explain its other end, or if `half_enzymatic` must not. Its score
// is that of the best site for the shift. `budget` sites on each side are scored on seven residues.
KERNEL(score_termini, In<u8> text, i64 letters, In<bool> cuts, bool anywhere, bool half_enzymatic,
       i32 missed_cleavages, i32 min_length, i32 max_length, In<u64> keys,
       In<i32> bounds, In<f32> code_mass, In<f32> usual_end_mass, In<bool> has_mass,
       In<i64> letter_mass, In<i64> end_mass, In<f32> mz, In<f32> intensity, In<i64> peak_offsets,
       f32 absolute, f32 relative, In<u8> ranks, In<f32> query_mass, In<f32> query_slack,
       In<i32> query_charge, In<i64> query_offsets, In<f32> shift_low, In<f32> shift_high,
       i32 shifts, f32 bins_per_mz, i32 bins, i32 budget, i32 keep, Scratch<u8> table,
       Scratch<i16> score_space, Scratch<i32> number_space, Out<i64> top) {
    SHARED(f32, residue_mass, 128);
    SHARED(f32, masses, 32);
    SHARED(i32, followed, FOLLOWED);
    SHARED(i64, found, OTHER_ENDS * FOLLOWED);
    SHARED(i64, pool, MAX_KEEP + TILE);
    const i64 row = block.index();
    const auto spectrum = ranked_at(row, mz, intensity, peak_offsets, absolute, relative, ranks);
    const Text proteins{text, 0, letters};
    const TopCandidates best{pool, keep};
    FOR_LANES(letter, 128)
        residue_mass[letter] = has_mass[letter] ? in_daltons(letter_mass[letter]) : 1e5f;
    FOR_LANES(code, 32) masses[code] = code_mass[min_of(code, CODES - 1)];
    best.load(top + row * keep);
    u8* points = block.scratch(table, bins);
    i16* triple_scores = block.scratch(score_space, TRIPLES + QUADS + budget);
    i16 *quad_scores = triple_scores + TRIPLES, *site_scores = quad_scores + QUADS;
    i32* triples = block.scratch(number_space, TRIPLES + 3 * QUADS + budget);
    i32 *sizes = triples + TRIPLES, *quads = sizes + QUADS, *firsts = quads + QUADS,
        *sites = firsts + QUADS;
    const f32 lightest = block_min(shifts, 1e9f, [&](i32 s) { return shift_low[s]; });
    const f32 heaviest = block_max(shifts, -1e9f, [&](i32 s) { return shift_high[s]; });

    for (i64 query = query_offsets[row]; query < query_offsets[row + 1]; ++query) {
        const f32 mass = query_mass[query], slack = query_slack[query];
        const i32 charge = query_charge[query],
                  last_bin = floor_to_int(mass * bins_per_mz, 0, bins - 1);
        barrier();
        FOR_LANES(bin, last_bin + 1) points[bin] = 0;
        barrier();
        for (i32 ion = 0; ion < (charge > 2 ? 4 : 2); ++ion) {
            const f32 z = f32(1 + ion / 2);
            const i32 weight = ion >= 2 ? DOUBLE_WEIGHT : ion ? Y_WEIGHT : B_WEIGHT;
            paint_peaks(spectrum, ion & 1 ? mass + z * PROTON : -z * PROTON, ion & 1 ? -z : z,
                        bins_per_mz, last_bin, [&](i32 bin, i32 own) {
                            points[bin] = u8(min_of(points[bin] + own * weight / Y_WEIGHT, 255));
                        });
        }
        for (i32 side = 0; side < 2; ++side) {
            const Cleavages at{points, side ? mass * bins_per_mz : 0.0f,
                               side ? -bins_per_mz : bins_per_mz, last_bin};
            const i32* bound = bounds + side * (QUADS + 1);
            const auto sites_of = [&](i32 first, i32 end) {
                return clamp(bound[end] - bound[first], 0, budget + 1);
            };
            const auto triple_mass = [&](i32 t) {
                return usual_end_mass[side] + masses[t / (CODES * CODES)] +
                       masses[t / CODES % CODES] + masses[t % CODES];
            };
            FOR_LANES(pair, CODES * CODES) {
                const f32 one = usual_end_mass[side] + masses[pair / CODES],
                          two = one + masses[pair % CODES];
                const i32 score = at(one) + at(two);
                for (i32 code = 0, t = pair * CODES; code < CODES; ++code, ++t) {
                    triple_scores[t] = i16(score + at(two + masses[code]));
                    sizes[t] = min_of(sites_of(t * CODES, (t + 1) * CODES), 1 << 17);
                }
            }
            const i32 least3 =
                least_score(triple_scores, TRIPLES, [&](i32 t) { return sizes[t]; }, 8 * budget);
            const i32 kept3 = block_select(
                TRIPLES, [&](i32 t) { return triple_scores[t] >= least3 && sizes[t] > 0; },
                [&](i32 t, i32 rank) { triples[rank] = t; });

            FOR_LANES(i, kept3) {
                const i32 t = triples[i], score = triple_scores[t];
                const f32 three = triple_mass(t);
                for (i32 code = 0; code < CODES; ++code) {
                    quad_scores[i * CODES + code] = i16(score + at(three + masses[code]));
                }
                for (i32 code = 0, quad = t * CODES; code < CODES; ++code, ++quad) {
                    sizes[i * CODES + code] = min_of(sites_of(quad, quad + 1), 1 << 13);
                }
            }
            const i32 least4 =
                least_score(quad_scores, kept3 * CODES, [&](i32 i) { return sizes[i]; }, budget);
            const i32 kept4 = block_select(
                kept3 * CODES, [&](i32 i) { return quad_scores[i] >= least4 && sizes[i] > 0; },
                [&](i32 i, i32 rank) { quads[rank] = i; });
            const i32 scored = block_scan(
                kept4, [&](i32 i) { return sizes[quads[i]]; },
                [&](i32 i, i32 before) { firsts[i] = before; });

            const auto first_site = [&](i32 i) {
                return bound[triples[quads[i] / CODES] * CODES + quads[i] % CODES];
            };
            FOR_LANES(i, kept4) {
                prefetch(keys + first_site(min_of(i + 4, kept4 - 1)));
                const f32 four = triple_mass(triples[quads[i] / CODES]) + masses[quads[i] % CODES];
                const i32 first = first_site(i), score = quad_scores[quads[i]];
                const i32 size = sizes[quads[i]], slot = firsts[i];
                for (i32 k = 0; k < size; ++k) {
                    const u32 rest = u32(keys[first + k] >> POSITION_BITS);
                    const f32 five = four + masses[rest >> 10 & 31],
                              six = five + masses[rest >> 5 & 31];
                    site_scores[slot + k] =
                        i16(score + at(five) + at(six) + at(six + masses[rest & 31]));
                    sites[slot + k] = first + k;
                }
            }
            const i32 least7 = least_score(site_scores, scored, [](i32) { return 1; }, FOLLOWED);
            const i32 kept7 = block_select(
                scored, [&](i32 i) { return site_scores[i] >= least7; },
                [&](i32 i, i32 rank) {
                    followed[min_of(rank, FOLLOWED - 1)] = i32(keys[sites[i]] & 0x7fffffff);
                });

            const i32 walks = min_of(kept7, FOLLOWED);
            FOR_LANES(i, walks) {
                prefetch(text + min_of(i64(followed[min_of(i + 4, walks - 1)]), letters));
                const i64 terminus = followed[i], step = side ? -1 : 1, nearest = terminus - side;
                i64 own[OTHER_ENDS] = {NO_CANDIDATE, NO_CANDIDATE, NO_CANDIDATE};
                i64 place = nearest;
                f32 residues = 0;
                for (i32 length = 1, missed = 0;
                     length <= max_length && is_letter(proteins.at(place));
                     ++length, place += step) {
                    residues += residue_mass[text[place]];
                    if (residues + lightest > mass + slack) break;
                    const i64 start = side ? place : terminus, bond = place + 1 - side;
                    const bool is_cut = cuts[proteins.at(bond - 1) * 128 + proteins.at(bond)];
                    const bool is_end =
                        is_cut || anywhere ||
                        (side ? proteins.starts_protein(start) : !is_letter(proteins.at(bond)));
                    if (missed > missed_cleavages) break;
                    missed += is_cut;
                    if (length < min_length || is_end == half_enzymatic) continue;
                    const u32 ends = proteins.ends(start, length);
                    const f32 head = in_daltons(head_mass(end_mass, ends, text[start]));
                    const f32 tail =
                        in_daltons(tail_mass(end_mass, ends, text[start + length - 1]));
                    const f32 shift = mass - residues - head - tail;
                    if (shift > heaviest + slack) continue;
                    bool fits = false;
                    for (i32 s = 0; s < shifts; ++s)
                        fits |= shift >= shift_low[s] - slack && shift <= shift_high[s] + slack;
                    if (!fits) continue;
                    // The best score with the shift still to come, and with it placed.
                    i32 unshifted = 0, shifted = 0;
                    f32 ladder = side ? tail : head;
                    for (i32 k = 0; k < length - 1; ++k) {
                        ladder += residue_mass[text[nearest + k * step]];
                        shifted = max_of(shifted, unshifted) + at(ladder + shift);
                        unshifted += at(ladder);
                    }
                    const i32 score = Y_WEIGHT * max_of(shifted, unshifted) -
                                      (length - 1) * cleavage_price(charge);
                    i64 key = candidate_key(score, start, length, 0, charge);
                    for (i64& kept : own) {
                        const i64 worse = max_of(key, kept);
                        kept = min_of(key, kept);
                        key = worse;
                    }
                }
                for (i32 k = 0; k < OTHER_ENDS; ++k) found[k * walks + i] = own[k];
            }
            for (i32 k = 0; k < OTHER_ENDS; ++k) best.offer(found + k * walks, walks);
        }
    }
    best.store(top + row * keep);
}
