// A perceptron that one lane runs on one row of features, for the inner loops of other kernels.
//
// The sums of a layer stay in registers: SIMD registers on a CPU, the lane's own on a GPU. There
// all lanes of a warp read the same four weights from shared memory with one load.
#pragma once

#include "features.h"

// A GPU keeps an array in registers only if all its loops are unrolled. GCC must vectorise first.
#ifdef __CUDACC_RTC__
#define UNROLLED _Pragma("unroll")
#else
#define UNROLLED _Pragma("GCC unroll 1")
#endif

// Three layers with ReLU between them, as `Perceptron.packed` in search/denovo/networks.py lays
// them out. The first also takes NAMED letters, each of which adds a row of weights.
template <int INPUTS, int NAMED, int WIDE, int NARROW> struct alignas(16) Perceptron {
    f32 first[INPUTS * WIDE], bias[WIDE], second[(WIDE + 1) * NARROW], third[NARROW + 1];
    const f32* by_letter;  // lanes differ in these rows, so they stay in global memory

    // All lanes call this, on a SHARED perceptron.
    DEVICE void load(const f32* packed) {
        const f32* later = packed + (INPUTS + NAMED * LETTERS) * WIDE;
        FOR_LANES(i, INPUTS * WIDE) first[i] = packed[i];
        FOR_LANES(i, WIDE) bias[i] = later[i];
        FOR_LANES(i, (WIDE + 1) * NARROW) second[i] = later[WIDE + i];
        FOR_LANES(i, NARROW + 1) third[i] = later[WIDE + (WIDE + 1) * NARROW + i];
        ONE_LANE by_letter = packed + INPUTS * WIDE;
        barrier();
    }

    // Adds four rows of weights, each times its input.
    template <int UNITS, class T> DEVICE static void add(f32* sums, const f32* w, const T* x) {
        const f32 a = x[0], b = x[1], c = x[2], d = x[3];
        UNROLLED for (i32 u = 0; u < UNITS; ++u) {
            const f32* at = w + u;
            sums[u] += (a * at[0] + b * at[UNITS]) + (c * at[2 * UNITS] + d * at[3 * UNITS]);
        }
    }

    DEVICE f32 operator()(const i8* x, const u8* letters) const {
        f32 wide[WIDE], narrow[NARROW];
        for (i32 u = 0; u < WIDE; ++u) wide[u] = bias[u];
        for (i32 n = 0; n < NAMED; ++n) {
            const f32* row = by_letter + (n * LETTERS + letters[n]) * WIDE;
            for (i32 u = 0; u < WIDE; ++u) wide[u] += row[u];
        }
        for (i32 k = 0; k < INPUTS; k += 4) {  // absent ions leave long runs of zeros
            if (x[k] | x[k + 1] | x[k + 2] | x[k + 3]) add<WIDE>(wide, first + k * WIDE, x + k);
        }
        for (i32 u = 0; u < WIDE; ++u) wide[u] = max_of(wide[u], 0.0f);
        for (i32 u = 0; u < NARROW; ++u) narrow[u] = second[WIDE * NARROW + u];
        UNROLLED for (i32 k = 0; k < WIDE; k += 4) {
            add<NARROW>(narrow, second + k * NARROW, wide + k);
        }
        f32 result = third[NARROW];
        for (i32 u = 0; u < NARROW; ++u) result += max_of(narrow[u], 0.0f) * third[u];
        return result;
    }
};
