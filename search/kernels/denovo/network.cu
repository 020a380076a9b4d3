// A perceptron of three layers over rows of byte features. A lane takes one row, so each sum has
// one order, and results do not depend on the batch as a BLAS routine's would.
#include "features.h"

constexpr int ROWS = 32;          // of one block
constexpr int UNITS_AT_ONCE = 8;  // their sums stay in registers, and share each input that is read

struct Layer {
    // (units, inputs + 1), each with its bias last. Were the units of one input side by side, GCC
    // would vectorise those, and not the rows.
    const f32* weights;
    i32 inputs, units;
};

// UNITS units from `first` on, for one row. A row's values lie ROWS apart.
template <int UNITS> DEVICE void run_units(Layer layer, i32 first, const f32* from, f32* to) {
    const i64 stride = layer.inputs + 1;
    const f32* weights = layer.weights + first * stride;
    f32 sums[UNITS];
#pragma GCC unroll 8
    for (i32 u = 0; u < UNITS; ++u) sums[u] = weights[u * stride + layer.inputs];
    for (i64 k = 0; k < layer.inputs; ++k) {
#pragma GCC unroll 8
        for (i32 u = 0; u < UNITS; ++u) sums[u] += from[k * ROWS] * weights[u * stride + k];
    }
#pragma GCC unroll 8
    for (i32 u = 0; u < UNITS; ++u) to[(first + u) * ROWS] = sums[u];
}

// `from` is (inputs, ROWS) and `to` is (units, ROWS).
DEVICE void run_layer(Layer layer, const f32* from, f32* to) {
    if (layer.inputs < 1) return;  // a lane loop stays scalar if a loop within it might not run
    i32 first = 0;
    for (; first + UNITS_AT_ONCE <= layer.units; first += UNITS_AT_ONCE) {
        FOR_LANES(row, ROWS) run_units<UNITS_AT_ONCE>(layer, first, from + row, to + row);
    }
    for (; first < layer.units; ++first) {
        FOR_LANES(row, ROWS) run_units<1>(layer, first, from + row, to + row);
    }
}

// Apart from the sums, where the choice would keep their lane loop scalar.
DEVICE void rectify(f32* values, i32 units) {
    for (f32* unit = values; unit < values + units * ROWS; unit += ROWS) {
        FOR_LANES(row, ROWS) unit[row] = max_of(unit[row], 0.0f);
    }
}

// Each of `words` holds four features.
KERNEL(run_network, In<i32> words, i64 rows, i32 row_words, i32 wide, i32 narrow, i32 outputs,
       In<f32> first, In<f32> second, In<f32> third, Scratch<f32> values, Out<f32> results) {
    const i64 start = block.index() * ROWS;
    const i32 count = i32(min_of(rows - start, ROWS)), inputs = 4 * row_words;
    f32* given = block.scratch(values, (inputs + wide + narrow + outputs) * ROWS);
    f32 *hidden = given + inputs * ROWS, *deeper = hidden + wide * ROWS;
    f32* last = deeper + narrow * ROWS;
    for (i32 k = 0; k < row_words; ++k) {
        const i32* column = words + start * row_words + k;
        f32* to = given + 4 * k * ROWS;
        FOR_LANES(row, ROWS) {
            const u32 word = u32(column[min_of(row, count - 1) * row_words]);
#pragma GCC unroll 4
            for (i32 byte = 0; byte < 4; ++byte) {
                to[byte * ROWS + row] = f32(i32(word << (24 - 8 * byte)) >> 24) / FEATURE_STEPS;
            }
        }
    }
    run_layer({first, inputs, wide}, given, hidden);
    rectify(hidden, wide);
    run_layer({second, wide, narrow}, hidden, deeper);
    rectify(deeper, narrow);
    run_layer({third, narrow, outputs}, deeper, last);
    for (i32 u = 0; u < outputs; ++u) {
        FOR_LANES(row, count) results[(start + row) * outputs + u] = last[u * ROWS + row];
    }
}

constexpr int TWIN_ROWS = 4096;  // of one block: the residues of a few spectra's candidates
constexpr int SLOT_BITS = 14;

DEVICE i32 slot_of(const i32* row, i32 row_words) {
    u32 hash = 0;
    for (i32 k = 0; k < row_words; ++k) {
        const u32 mixed = (u32(row[k]) + u32(k) * 0x85ebca6bu) * 0x9e3779b1u;
        hash += mixed ^ mixed >> 15;
    }
    return i32(hash * 0x9e3779b1u >> (32 - SLOT_BITS));
}

// For each row, an equal one that is its own twin. The first row with a hash stands for the others
// that equal it. Rows that merely share its hash stand for themselves, which only costs time.
KERNEL(find_twins, In<i32> words, i64 rows, i32 row_words, Scratch<i32> tables, Out<i64> twins) {
    const i64 start = block.index() * TWIN_ROWS;
    const i32 count = i32(min_of(rows - start, TWIN_ROWS));
    const auto row_at = [&](i32 i) { return words + (start + i) * row_words; };
    i32* firsts = block.scratch(tables, (1 << SLOT_BITS) + TWIN_ROWS);
    i32* slots = firsts + (1 << SLOT_BITS);
    FOR_LANES(slot, 1 << SLOT_BITS) firsts[slot] = count;
    barrier();
    FOR_LANES(i, count) {
        slots[i] = slot_of(row_at(i), row_words);
        block_atomic_min(firsts + slots[i], i);
    }
    barrier();
    FOR_LANES(i, count) {
        const i32 first = firsts[slots[i]];
        i32 differs = 0;
        for (i32 k = 0; k < row_words; ++k) differs |= row_at(i)[k] ^ row_at(first)[k];
        twins[start + i] = start + (differs ? i : first);
    }
}
