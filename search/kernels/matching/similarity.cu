// Observed against predicted ion arrays. A block takes one peptide, and its lanes take the ions.
#include "spectrum.h"

// The columns of `similarity`, as SIMILARITY_FEATURES names them.
enum Similarity {
    ANGLE,
    ROOT_ANGLE,
    ANGLE_B,
    ANGLE_Y,
    PEARSON,
    ENTROPY,
    MISSING,
    HIGHEST_MISSING,
    UNEXPECTED,
    SIMILARITY_COLUMNS
};

constexpr int MAX_COLUMNS = 24;
constexpr f32 TINY = 1e-12f;
constexpr f32 FAINT = 0.01f;  // of the highest predicted ion

// 1 - 2 acos(cosine) / pi, by formula 4.4.46 of Abramowitz and Stegun (error 2e-8).
DEVICE f32 angle_of(f32 dot, f32 squares_a, f32 squares_b) {
    if (!(dot > 0)) return 0;
    const f32 c = min_of(dot / max_of(sqrt_of(squares_a * squares_b), TINY), 1.0f);
    const f32 tail = 0.0308918810f + c * (-0.0170881256f + c * (0.0066700901f - c * 0.0012624911f));
    const f32 series = 1.5707963050f +
                       c * (-0.2145988016f + c * (0.0889789874f + c * (-0.0501743046f + c * tail)));
    return 1.0f - sqrt_of(1.0f - c) * series / 1.5707963268f;
}

DEVICE f32 x_log_x(f32 x) { return x * log_of(max_of(x, TINY)); }

// Bit c of `y_columns` is set if column c holds y ions.
KERNEL(compare_ions, In<f32> observed, In<f32> predicted, In<i64> offsets, i32 columns,
       u32 y_columns, Out<f32> similarity) {
    SHARED(f32, o, MAX_RESIDUES * MAX_COLUMNS);
    SHARED(f32, p, MAX_RESIDUES * MAX_COLUMNS);
    const i64 n = block.index();
    const i64 first = offsets[n] * columns;
    const i32 count = i32(offsets[n + 1] - offsets[n]) * columns;
    FOR_LANES(i, count) {
        o[i] = max_of(observed[first + i], 0.0f);
        p[i] = observed[first + i] < 0 ? 0.0f : max_of(predicted[first + i], 0.0f);
    }
    const auto sum = [&](auto value) { return block_sum(count, value); };
    const f32 sum_o = sum([&](i32 i) { return o[i]; });
    const f32 sum_p = sum([&](i32 i) { return p[i]; });
    f32* out = similarity + n * SIMILARITY_COLUMNS;
    if (sum_o < TINY || sum_p < TINY) {
        ONE_LANE out[MISSING] = out[HIGHEST_MISSING] = 1;
        return;
    }

    const auto dot = [&](const f32* a, const f32* b, bool y) {
        return sum([&](i32 i) { return (y_columns >> i % columns & 1) == y ? a[i] * b[i] : 0.0f; });
    };
    const f32 op_b = dot(o, p, false), oo_b = dot(o, o, false), pp_b = dot(p, p, false);
    const f32 op_y = dot(o, p, true), oo_y = dot(o, o, true), pp_y = dot(p, p, true);
    const f32 op = op_b + op_y, oo = oo_b + oo_y, pp = pp_b + pp_y;
    const f32 roots = sum([&](i32 i) { return sqrt_of(o[i] * p[i]); });
    const f32 ions = f32(sum([&](i32 i) { return observed[first + i] >= 0; }));
    const f32 divergence = sum([&](i32 i) {  // Jensen-Shannon
        const f32 a = o[i] / sum_o, b = p[i] / sum_p;
        return 0.5f * (x_log_x(a) + x_log_x(b)) - x_log_x(0.5f * (a + b));
    });
    const auto unseen = [&](i32 i) { return o[i] > 0 ? 0.0f : p[i]; };
    const f32 highest = block_max(count, TINY, [&](i32 i) { return p[i]; });
    const f32 highest_missing = block_max(count, 0.0f, unseen);
    const f32 missing = sum(unseen);
    const f32 unexpected = sum([&](i32 i) { return p[i] < FAINT * highest ? o[i] : 0.0f; });
    ONE_LANE {
        const f32 variances = (oo - sum_o * sum_o / ions) * (pp - sum_p * sum_p / ions);
        out[ANGLE] = angle_of(op, oo, pp);
        out[ROOT_ANGLE] = angle_of(roots, sum_o, sum_p);
        out[ANGLE_B] = angle_of(op_b, oo_b, pp_b);
        out[ANGLE_Y] = angle_of(op_y, oo_y, pp_y);
        out[PEARSON] = variances > TINY ? (op - sum_o * sum_p / ions) / sqrt_of(variances) : 0.0f;
        out[ENTROPY] = 1.0f - divergence / LN_2;
        out[MISSING] = missing / sum_p;
        out[HIGHEST_MISSING] = highest_missing / highest;
        out[UNEXPECTED] = unexpected / sum_o;
    }
}
