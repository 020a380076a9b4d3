// A perceptron that one lane runs on one row of features, for the inner loops of other kernels.
//
// The sums of a layer stay in registers: SIMD registers on a CPU, the lane's own on a GPU, where
// all lanes of a warp read the same weight at once.
#pragma once

#include "features.h"

// Three layers with ReLU between them, as `Perceptron.packed` in search/denovo/networks.py lays
// them out. The first also takes NAMED letters, each of which adds a row of weights.
template <int INPUTS, int NAMED, int WIDE, int NARROW> struct Perceptron {
    static constexpr int BIAS = INPUTS + NAMED * LETTERS;  // the last row of the first layer
    const f32* weights;

    template <int UNITS> DEVICE static void add(f32* sums, const f32* row, f32 value) {
        for (i32 u = 0; u < UNITS; ++u) sums[u] += value * row[u];
    }

    DEVICE f32 operator()(const i8* features, const u8* letters) const {
        f32 wide[WIDE], narrow[NARROW];
        for (i32 u = 0; u < WIDE; ++u) wide[u] = weights[BIAS * WIDE + u];
        for (i32 n = 0; n < NAMED; ++n) {
            add<WIDE>(wide, weights + (INPUTS + n * LETTERS + letters[n]) * WIDE, 1);
        }
        // Absent ions leave long runs of zeros.
        for (i32 k = 0; k < INPUTS; k += 4) {
            const i8* x = features + k;
            if (!(x[0] | x[1] | x[2] | x[3])) continue;
            const f32* w = weights + k * WIDE;
            const f32 a = x[0], b = x[1], c = x[2], d = x[3];
            for (i32 u = 0; u < WIDE; ++u) {
                wide[u] += (a * w[u] + b * w[WIDE + u]) + (c * w[2 * WIDE + u] + d * w[3 * WIDE + u]);
            }
        }
        for (i32 u = 0; u < WIDE; ++u) wide[u] = max_of(wide[u], 0.0f);
        const f32 *second = weights + (BIAS + 1) * WIDE, *third = second + (WIDE + 1) * NARROW;
        for (i32 u = 0; u < NARROW; ++u) narrow[u] = second[WIDE * NARROW + u];
        for (i32 k = 0; k < WIDE; k += 4) {
            const f32 *x = wide + k, *w = second + k * NARROW;
#pragma GCC unroll 1
            for (i32 u = 0; u < NARROW; ++u) {
                narrow[u] += (x[0] * w[u] + x[1] * w[NARROW + u]) +
                             (x[2] * w[2 * NARROW + u] + x[3] * w[3 * NARROW + u]);
            }
        }
        f32 result = third[NARROW];
        for (i32 u = 0; u < NARROW; ++u) result += max_of(narrow[u], 0.0f) * third[u];
        return result;
    }
};
