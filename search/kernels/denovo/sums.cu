// Sums of ragged rows, each from left to right. CuPy's own are differences of one running sum, so
// their rounding would depend on the rest of the batch.
#include "portable.h"

constexpr int ROWS = 256;  // of one block

KERNEL(sum_rows, In<f64> values, In<i64> offsets, i64 rows, Out<f64> sums) {
    const i64 start = block.index() * ROWS;
    FOR_LANES(item, i32(min_of(rows - start, ROWS))) {
        const i64 row = start + item;
        f64 sum = 0;
        for (i64 at = offsets[row]; at < offsets[row + 1]; ++at) sum += values[at];
        sums[row] = sum;
    }
}
