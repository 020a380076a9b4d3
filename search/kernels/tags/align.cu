// SPIDER's bad-block alignment (section 5) of one tag with a tile of protein windows.
//
// Cell (row, diagonal) aligns the tag's first `row` letters with the window up to column
// row + diagonal. It holds min(G, B) of the paper. Every array is [...][lane], a window a lane.
//
// Beside its cost, a value carries the block that led to it, so that taking a minimum also records
// the way back:   cost | kind of block (2 bits) | row (7) and diagonal (4) where the block began
#include "words.h"

constexpr int TILE = 32;
constexpr int BAND = 9;          // diagonals; the seed lies on the middle one
constexpr int GOOD_BLOCK = 3;    // the paper's Delta
constexpr int LONG_BLOCK = 15;   // rows of the longest block of equal mass
constexpr int SPREAD = 5;        // its two sides differ by two letters at most, or it has a gap
constexpr int COLUMNS = MAX_ROWS + BAND;
constexpr int CELLS = (MAX_ROWS + 1) * BAND;

enum Kind { LETTER, EQUAL_MASS, S4, BAD };
constexpr int ROW_SHIFT = 4;
constexpr int KIND_SHIFT = 11;
constexpr int COST_SHIFT = 13;
constexpr i32 MOVE_BITS = (1 << COST_SHIFT) - 1;
constexpr i32 UNREACHED = NEVER << COST_SHIFT;

DEVICE i32 value_of(i32 cost, Kind kind = LETTER) {
    return cost << COST_SHIFT | kind << KIND_SHIFT;
}

// A tile's working memory. Columns are the cuts of a window; column j follows its j-th residue.
struct Tables {
    i32 cell[CELLS][TILE];  // labelled with the cell's own place, ready to begin a block
    i32 cell_less_unchanged[CELLS][TILE];  // so that a long block's g' is a single addition
    i32 move[CELLS][TILE];
    i32 bad[2][BAND][TILE];  // inside a bad block, in this row and the one before
    i32 head[BAND][TILE];    // row 0, for as long as no separator has come on its diagonal
    i32 word[COLUMNS][TILE];  // the one after the cut
    i32 mass[COLUMNS][TILE];
    i32 unchanged[COLUMNS][TILE];  // g' of the residues so far, if none has mutated
    i32 code[COLUMNS][TILE];
    i32 toll[COLUMNS][TILE];  // UNREACHED for stepping over a separator
    i32 end_cost[COLUMNS][TILE];
    i32 segment[COLUMNS][GOOD_BLOCK][TILE];  // S4 columns of the last 1, 2 and 3 residues
};
constexpr i64 TABLE_SIZE = sizeof(Tables) / sizeof(i32);

// What the tag says about the row being filled; arrays by block length start at length 1.
struct Row {
    i32 number;
    const i32* cut_mass;  // [0] is this row's cut, [-1] the one before
    const i32* letter_cost;
    i32 keep_cost;
    i32 bad_cost;
    const i32* block_cost;
    const i32* s4_row;
};

DEVICE void load_windows(Tables& t, const u16* words, const i32* origins, i32 columns,
                         const i32* residue_mass, const i32* residue_cost, i32 off_site) {
    for (i32 j = 0; j < columns; ++j) {
        FOR_LANES(lane, TILE) t.word[j][lane] = words[max_of(origins[lane], BAND) - BAND / 2 + j];
    }
    FOR_LANES(lane, TILE) {
        t.code[0][lane] = SEPARATOR;
        t.toll[0][lane] = t.mass[0][lane] = t.unchanged[0][lane] = 0;
    }
    for (i32 j = 1; j < columns; ++j) {
        FOR_LANES(lane, TILE) {
            const i32 code = t.code[j][lane] = code_of(t.word[j - 1][lane]);
            t.toll[j][lane] = code == SEPARATOR ? UNREACHED : 0;
            t.mass[j][lane] = t.mass[j - 1][lane] + residue_mass[code];
            t.unchanged[j][lane] = t.unchanged[j - 1][lane] + value_of(residue_cost[code]);
        }
    }
    for (i32 j = 0; j < columns; ++j) {
        FOR_LANES(lane, TILE) {
            t.end_cost[j][lane] = follows_site(t.word[j][lane]) ? 0 : value_of(off_site);
        }
    }
}

DEVICE void name_segments(Tables& t, i32 columns, const i32* s4_column) {
    for (i32 j = 0; j < columns; ++j) {
        const i32* second = t.code[max_of(j - 1, 0)];
        const i32* third = t.code[max_of(j - 2, 0)];
        FOR_LANES(lane, TILE) {
            const i32 pair = t.code[j][lane] * CODES + second[lane];
            t.segment[j][0][lane] = s4_column[t.code[j][lane]];
            t.segment[j][1][lane] = s4_column[CODES + pair];
            t.segment[j][2][lane] = s4_column[CODES + CODES * CODES + pair * CODES + third[lane]];
        }
    }
}

// A tag letter that was read correctly, over a residue or over none.
DEVICE void try_letter(const Tables& t, const Row& row, i32 d, i32 indel, i32* best) {
    const i32* level = t.cell[(row.number - 1) * BAND + d];
    const i32* above = t.cell[(row.number - 1) * BAND + min_of(d + 1, BAND - 1)];
    const i32* code = t.code[row.number + d];
    const i32 deleted = value_of(row.keep_cost + (d + 1 < BAND ? indel : NEVER));
    FOR_LANES(lane, TILE) {
        const i32 paired = level[lane] + value_of(row.keep_cost + row.letter_cost[code[lane]]);
        best[lane] = min_of(paired, above[lane] + deleted);
    }
}

// Up to three wrong letters over up to three residues, which may be mutated too: formula (6).
DEVICE void try_good_blocks(const Tables& t, const Row& row, i32 d, const i32* s4, i64 segments,
                            i32* best) {
    for (i32 a = 1; a <= min_of(row.number, GOOD_BLOCK); ++a) {
        if (row.block_cost[a - 1] >= NEVER) continue;
        const i32* alpha = s4 + row.s4_row[a - 1] * segments;
        const i32 error = value_of(row.block_cost[a - 1], S4);
        for (i32 b = max_of(a + d - BAND + 1, 1); b <= min_of(a + d, GOOD_BLOCK); ++b) {
            const i32* from = t.cell[(row.number - a) * BAND + a + d - b];
            const i32* segment = t.segment[row.number + d][b - 1];
            FOR_LANES(lane, TILE) {
                const i32 mutations = value_of(alpha[segment[lane]]);
                best[lane] = min_of(best[lane], from[lane] + error + mutations);
            }
        }
    }
}

// Blocks of any length whose masses agree; the paper counts the long ones as bad blocks. They begin
// on one of the SPREAD diagonals from `first`.
DEVICE void try_equal_masses(const Tables& t, const Row& row, i32 d, i32 first, i32 tolerance,
                             i32* best) {
    const i32* end_mass = t.mass[row.number + d];
    const i32* unchanged = t.unchanged[row.number + d];
    for (i32 a = 1; a <= min_of(row.number, LONG_BLOCK); ++a) {
        if (row.block_cost[a - 1] >= NEVER) continue;
        const i32 error = value_of(row.block_cost[a - 1], EQUAL_MASS);
        const i32 heaviest = row.cut_mass[0] - row.cut_mass[-a] + tolerance;
        const auto* from = t.cell_less_unchanged + (row.number - a) * BAND + first;
        const auto* start_mass = t.mass + row.number - a + first;
        FOR_LANES(lane, TILE) {
            const i32 earliest = end_mass[lane] - heaviest;
            i32 value = UNREACHED;
#pragma GCC unroll 5
            for (i32 k = 0; k < SPREAD; ++k) {
                const i32 source = from[k][lane];
                value = u32(start_mass[k][lane] - earliest) <= u32(2 * tolerance) ? source : value;
            }
            best[lane] = min_of(best[lane], value + unchanged[lane] + error);
        }
    }
}

struct Penalties {
    i32 indel;
    i32 bad_indel;
    i32 bad_open;
};

// Formula (5) and the residue that the tag lacks; then the cell is stored. `bad_close` is NEVER
// where a bad block may not end, unless it began with the tag and so costs `bad_head`.
DEVICE void finish_cell(Tables& t, const Row& row, i32 d, const Penalties& penalty, i32 bad_close,
                        i32 bad_head, const i32* best) {
    const i32 here = row.number * BAND + d;
    const i32 label = row.number << ROW_SHIFT | d;
    const auto& bad_before = t.bad[(row.number + 1) % 2];
    auto& bad_now = t.bad[row.number % 2];
    // Off the band, some filled cell stands in for a neighbour, at a cost that rules it out.
    const i32* bad_above = bad_before[d + 1 < BAND ? d + 1 : d];
    const i32* bad_left = d > 0 ? bad_now[d - 1] : bad_before[d];
    const i32* left = t.cell[d > 0 ? here - 1 : 0];
    const i32 bad_deleted = value_of(d + 1 < BAND ? penalty.bad_indel : NEVER);
    const i32 bad_inserted = value_of(d > 0 ? penalty.bad_indel : NEVER);
    const i32 inserted = value_of(d > 0 ? penalty.indel : NEVER);
    const i32* toll = t.toll[row.number + d];
    FOR_LANES(lane, TILE) {
        const i32 paired = bad_before[d][lane] + value_of(row.bad_cost);
        const i32 stepped = min_of(paired, bad_left[lane] + bad_inserted) + toll[lane];
        const i32 bad = min_of(min_of(stepped, bad_above[lane] + bad_deleted), UNREACHED);
        const i32 head = t.head[d][lane] = min_of(t.head[d][lane] + toll[lane], UNREACHED);
        const i32 good = min_of(best[lane], left[lane] + inserted + toll[lane]);
        const i32 closed = min_of(bad + value_of(bad_close), head + value_of(bad_head, BAD));
        const i32 value = min_of(min_of(good, closed), UNREACHED);
        const i32 labelled = (value & ~MOVE_BITS) | label;
        t.move[here][lane] = value & MOVE_BITS;
        t.cell[here][lane] = labelled;
        t.cell_less_unchanged[here][lane] = labelled - t.unchanged[row.number + d][lane];
        bad_now[d][lane] = min_of(bad, labelled + value_of(penalty.bad_open, BAD));
    }
}

// Writes a window's blocks from the last to the first, each as the move bits of its value, and
// gives the diagonal that it reaches.
DEVICE i32 trace_back(const Tables& t, i32 lane, i32 rows, i32 d, i16* path, i32 room) {
    for (i32 step = 0, row = rows; step < room && row > 0; ++step) {
        const i32 move = t.move[row * BAND + d][lane];
        path[step] = i16(move);
        row = (move & ((1 << KIND_SHIFT) - 1)) >> ROW_SHIFT;
        d = move & ((1 << ROW_SHIFT) - 1);
    }
    return d;
}

// One block takes one of a tag's `tiles`. The window's ends are free, but cost `off_site` where
// the enzyme does not cut. The window is words[start:end]; with no `path_room` to trace it, it is
// taken to be as long as the tag.
KERNEL(align_windows, In<u16> words, In<i32> origins, In<i64> cut_offsets, In<i32> cut_masses,
       In<bool> has_gap, In<i32> letters, In<i32> keep_costs, In<i32> bad_costs,
       In<i32> block_costs, In<i32> s4_rows, In<i32> s4, In<i32> s4_column, In<i32> letter_costs,
       In<i32> residue_mass, In<i32> residue_cost, i32 tolerance, bool use_s4, i32 indel,
       i32 bad_indel, i32 bad_open, i32 inner_bad_close, i32 off_site, i32 path_room, i64 tiles,
       i64 segments, Scratch<i32> tables, Out<i32> cost, Out<i32> start, Out<i32> end,
       Out<i16> paths) {
    SHARED(i32, best, TILE);
    Tables& t = *reinterpret_cast<Tables*>(block.scratch(tables, TABLE_SIZE));
    const i64 first = block.index() * TILE;
    const i64 tag = block.index() / tiles;
    const i32 rows = i32(cut_offsets[tag + 1] - cut_offsets[tag]) - 1;
    if (block_max(TILE, 0, [&](i32 lane) { return origins[first + lane]; }) == 0) return;
    load_windows(t, words, origins + first, rows + BAND, residue_mass, residue_cost, off_site);
    if (use_s4) name_segments(t, rows + BAND, s4_column);

    for (i32 d = 0; d < BAND; ++d) {
        FOR_LANES(lane, TILE) {
            t.head[d][lane] = t.cell[d][lane] = t.end_cost[d][lane] | d;
            t.cell_less_unchanged[d][lane] = t.cell[d][lane] - t.unchanged[d][lane];
            t.bad[0][d][lane] = t.cell[d][lane] + value_of(bad_open, BAD);
        }
    }
    const Penalties penalty{indel, bad_indel, bad_open};
    i32 bad_head = bad_open;
    for (i32 number = 1; number <= rows; ++number) {
        const i64 at = cut_offsets[tag] + number;
        const Row row{number, cut_masses + at, letter_costs + letters[at] * CODES, keep_costs[at],
                      bad_costs[at], block_costs + at * LONG_BLOCK, s4_rows + at * GOOD_BLOCK};
        bad_head = min_of(bad_head + row.bad_cost, NEVER);
        for (i32 d = 0; d < BAND; ++d) {
            try_letter(t, row, d, indel, best);
            if (use_s4) try_good_blocks(t, row, d, s4, segments, best);
            const i32 nearest = clamp(d - SPREAD / 2, 0, BAND - SPREAD);
            try_equal_masses(t, row, d, has_gap[tag] ? 0 : nearest, tolerance, best);
            if (has_gap[tag]) try_equal_masses(t, row, d, BAND - SPREAD, tolerance, best);
            finish_cell(t, row, d, penalty, number == rows ? 0 : inner_bad_close, bad_head, best);
        }
    }

    FOR_LANES(lane, TILE) best[lane] = UNREACHED;
    for (i32 d = 0; d < BAND; ++d) {
        FOR_LANES(lane, TILE) {
            const i32 ended = t.cell[rows * BAND + d][lane] + t.end_cost[rows + d][lane];
            best[lane] = min_of(best[lane], ended);
        }
    }
    FOR_LANES(lane, TILE) {
        if (origins[first + lane] == 0 || best[lane] >= UNREACHED) continue;
        const i32 d = best[lane] & ((1 << ROW_SHIFT) - 1);
        cost[first + lane] = best[lane] >> COST_SHIFT;
        const i32 left_edge = origins[first + lane] - BAND / 2;
        i16* path = paths + (first + lane) * path_room;
        start[first + lane] = left_edge + trace_back(t, lane, rows, d, path, path_room);
        end[first + lane] = left_edge + rows + d;
    }
}
