// The top candidates of one spectrum, each packed into a key that sorts the best first.
#pragma once

#include "../matching/ranked.h"

constexpr int MAX_KEEP = 64;
constexpr int TILE = 512;  // candidates that a block scores at a time
constexpr i64 NO_CANDIDATE = 0x7fffffffffffffff;

// From the top: 12 bits of score in eighths of a nat, falling from 448; 31 of the start; 7 of the
// length; 10 for the combination of modifications; 3 of the charge. Starts are scrambled, so that
// a tie favours no part of the database, such as the targets.
DEVICE i64 candidate_key(i32 score, i64 start, i32 length, i32 combination, i32 charge) {
    const i64 behind = clamp(3584 - (score >> 3), 0, 4094);
    const i64 scrambled = start * 2654435761 & 0x7fffffff;
    return behind << 51 | scrambled << 20 | length << 13 | combination << 3 | (charge & 7);
}

struct TopCandidates {
    i64* pool;  // shared, with MAX_KEEP + TILE places
    i32 keep;

    // All lanes call these.
    DEVICE void load(const i64* keys) const {
        FOR_LANES(rank, keep) pool[rank] = keys[rank];
        barrier();
    }

    DEVICE void offer(const i64* keys, i32 count) const {
        const i64 worst = pool[keep - 1];
        const i32 added = block_select(
            count, [&](i32 i) { return keys[i] < worst; },
            [&](i32 i, i32 rank) { pool[keep + rank] = keys[i]; });
        if (added) block_sort(pool, keep + added);
    }

    DEVICE void store(i64* keys) const { FOR_LANES(rank, keep) keys[rank] = pool[rank]; }
};

// A table's points at any `bin`; its first and last hold 0. Compared by their bits, negative
// numbers and NaN are the largest, so one integer minimum does for both ends, with no branch.
DEVICE i32 points_at(const u8* points, f32 bin, i32 last_bin) {
    return points[i32(float_from_bits(min_of(bits_of(bin), bits_of(f32(last_bin)))))];
}

// Calls paint(bin, points) for the bins around each peak at origin + slope * m/z. A bin belongs to
// the nearest peak, so that no two lanes write it. It ends with a barrier.
template <class Paint>
DEVICE void paint_peaks(const RankedSpectrum& spectrum, f32 origin, f32 slope, f32 bins_per_mz,
                        i32 last_bin, Paint paint) {
    const auto bin_of = [&](f32 at) {
        return floor_to_int((origin + slope * at) * bins_per_mz, -1, last_bin);
    };
    FOR_LANES(peak, spectrum.count) {
        const f32 at = spectrum.mz[peak], width = spectrum.tolerance(at);
        // Neighbours meet half way between them, and the bin there goes to the lower one.
        const i32 step = slope > 0 ? 1 : -1;
        i32 from = step * bin_of(at - width), to = step * bin_of(at + width);
        if (peak > 0) from = max_of(from, step * bin_of((spectrum.mz[peak - 1] + at) / 2) + 1);
        if (peak + 1 < spectrum.count)
            to = min_of(to, step * bin_of((at + spectrum.mz[peak + 1]) / 2));
        const i32 points = spectrum.points(peak);
        for (i32 bin = from; bin <= to; ++bin)
            if (step * bin > 0 && step * bin < last_bin) paint(step * bin, points);
    }
    barrier();
}
