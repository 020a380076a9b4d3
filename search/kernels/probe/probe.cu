// Small kernels that use every part of portable.h. A GPU must repeat the CPU's results on them
// before it is trusted with real work.
#include "portable.h"

constexpr int MAX_ROW = 1024;

// The worked example of docs/kernels.md: smooth each row, then find its highest point.
KERNEL(smoothed_peak, In<i32> values, In<i64> offsets, Out<i32> peak) {
    SHARED(i32, smoothed, MAX_ROW);
    const i64 row = block.index();
    const i32* own = values + offsets[row];
    const i32 count = i32(offsets[row + 1] - offsets[row]) - 2;

    FOR_LANES(i, count) smoothed[i] = own[i] + 2 * own[i + 1] + own[i + 2];
    const i32 best = block_argmax(count, [&](i32 i) { return smoothed[i]; });
    ONE_LANE peak[row] = best + 1;
}

// For each row: its even values, sorted and read backwards; their running sums; a histogram.
KERNEL(probe_integers, In<i32> values, In<i64> offsets, i32 longest, Scratch<i32> workspace,
       Out<i32> falling, Out<i64> sums_before, Out<i32> histogram, Out<i64> totals) {
    SHARED(i32, counts, 8);
    const i64 row = block.index();
    const i64 start = offsets[row];
    const i32 count = i32(offsets[row + 1] - start);
    const i32* own = values + start;
    i32* even = block.scratch(workspace, longest);

    const i32 kept = block_select(
        count, [&](i32 i) { return own[i] % 2 == 0; },
        [&](i32 i, i32 rank) { even[rank] = own[i]; });
    block_sort(even, kept);
    FOR_LANES(i, kept) falling[start + i] = even[kept - 1 - i];
    const i64 total = block_scan(
        kept, [&](i32 i) { return i64(falling[start + i]); },
        [&](i32 i, i64 before) { sums_before[start + i] = before; });

    FOR_LANES(bin, 8) counts[bin] = 0;
    barrier();
    FOR_LANES(i, count) block_atomic_add(&counts[own[i] & 7], 1);
    barrier();
    FOR_LANES(bin, 8) histogram[row * 8 + bin] = counts[bin];

    const i32 bits = block_sum(count, [&](i32 i) { return count_bits(u32(own[i])); });
    ONE_LANE {
        atomic_add(&totals[0], total);
        atomic_max(&totals[1], bits);
        atomic_min(&totals[2], -kept);
        atomic_or(&totals[3], lowest_bit(count) + 1);
    }
}

// Floats agree only if neither target fuses, reorders or approximates an operation.
KERNEL(probe_floats, In<f32> values, In<i64> offsets, Out<f32> results, Out<f32> sums) {
    const i64 row = block.index();
    const i64 start = offsets[row];
    const i32 count = i32(offsets[row + 1] - start);

    FOR_LANES(i, count) {
        const f32 x = values[start + i];
        f32* own = results + 4 * (start + i);
        own[0] = log_of(x);
        own[1] = exp_of(-x);
        own[2] = sqrt_of(x) / 3.0f;
        own[3] = x * x - x;
    }
    const f32 sum = block_sum(count, [&](i32 i) { return values[start + i]; });
    ONE_LANE sums[row] = sum;
}
