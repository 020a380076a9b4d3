// Kernels with one planted fault each, which the harness must catch.
#include "portable.h"

KERNEL(past_the_array, Out<i32> values) { FOR_LANES(i, 65) values[i] = i; }

KERNEL(past_shared_memory, Out<i32> values) {
    SHARED(i32, table, 63);
    i32* cells = table + values[0];
    FOR_LANES(i, 64) cells[i] = i;
    barrier();
    ONE_LANE values[1 + block.index()] = table[5];
}

KERNEL(write_outside_lane_loop, Out<i32> values) { values[block.index()] = 1; }

KERNEL(blocks_share_a_place, Out<i32> values) { ONE_LANE values[0] = i32(block.index()); }

KERNEL(barrier_for_one_lane, Out<i32> values) {
    ONE_LANE barrier();
    ONE_LANE values[block.index()] = 1;
}

KERNEL(reads_fresh_shared_memory, Out<i32> values) {
    SHARED(i32, counts, 4);
    ONE_LANE values[block.index()] = ++counts[block.index()];
}
