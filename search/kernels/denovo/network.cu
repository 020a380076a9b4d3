// A perceptron of three layers over rows of byte features. A lane takes one unit of a layer, so
// each sum has one order, and results do not depend on the batch as a BLAS routine's would.
#include "features.h"

constexpr int ROWS_PER_BLOCK = 8;
constexpr int MAX_WIDTH = 192;
constexpr int ROWS_AT_ONCE = 4;    // share each weight that is read
constexpr int INPUTS_AT_ONCE = 4;  // share each sum that is read and written

struct Layer {
    const f32* weights;  // (inputs + 1, units): the last row is the bias
    i32 inputs, units;
};

// `from` and `to` are (ROWS_PER_BLOCK, MAX_WIDTH). Results below `floor` become `floor`.
DEVICE void apply(Layer layer, Out<f32> from, Out<f32> to, f32 floor) {
    const i32 units = layer.units;
    const f32* bias = layer.weights + layer.inputs * units;
    for (i32 row = 0; row < ROWS_PER_BLOCK; row += ROWS_AT_ONCE) {
        const f32* x = from + row * MAX_WIDTH;
        f32* y = to + row * MAX_WIDTH;
        for (i32 r = 0; r < ROWS_AT_ONCE; ++r)
            FOR_LANES(u, units) y[r * MAX_WIDTH + u] = bias[u];
        for (i32 k = 0; k < layer.inputs; k += INPUTS_AT_ONCE) {
            const f32* w = layer.weights + k * units;
            f32 a[ROWS_AT_ONCE][INPUTS_AT_ONCE];
            for (i32 r = 0; r < ROWS_AT_ONCE; ++r) {
                for (i32 i = 0; i < INPUTS_AT_ONCE; ++i) a[r][i] = x[r * MAX_WIDTH + k + i];
            }
            FOR_LANES(u, units) {
                const f32 w0 = w[u], w1 = w[units + u], w2 = w[2 * units + u],
                          w3 = w[3 * units + u];
                const auto add = [&](i32 r) {
                    y[r * MAX_WIDTH + u] +=
                        (a[r][0] * w0 + a[r][1] * w1) + (a[r][2] * w2 + a[r][3] * w3);
                };
                add(0), add(1), add(2), add(3);
            }
        }
        for (i32 r = 0; r < ROWS_AT_ONCE; ++r) {
            FOR_LANES(u, units) y[r * MAX_WIDTH + u] = max_of(y[r * MAX_WIDTH + u], floor);
        }
    }
    barrier();
}

KERNEL(run_network, In<i8> features, i64 rows, i32 inputs, i32 wide, i32 narrow, i32 outputs,
       In<f32> first, In<f32> second, In<f32> third, Out<f32> results) {
    SHARED(f32, even, ROWS_PER_BLOCK * MAX_WIDTH);
    SHARED(f32, odd, ROWS_PER_BLOCK * MAX_WIDTH);
    const i64 start = block.index() * ROWS_PER_BLOCK;
    const i32 count = i32(min_of(rows - start, ROWS_PER_BLOCK));
    for (i32 r = 0; r < ROWS_PER_BLOCK; ++r) {
        const i8* row = features + (start + min_of(r, count - 1)) * inputs;
        FOR_LANES(k, inputs) even[r * MAX_WIDTH + k] = f32(row[k]) * (1 / FEATURE_STEPS);
    }
    barrier();
    apply({first, inputs, wide}, even, odd, 0);
    apply({second, wide, narrow}, odd, even, 0);
    apply({third, narrow, outputs}, even, odd, -1e30f);
    for (i32 r = 0; r < count; ++r) {
        FOR_LANES(u, outputs) results[(start + r) * outputs + u] = odd[r * MAX_WIDTH + u];
    }
}
