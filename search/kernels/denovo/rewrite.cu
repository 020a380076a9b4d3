// The neighbours of a sequence, which have its mass.
//
//   replaced   PE[Q]K -> PE[AG]K      a weak stretch, by each piece of about its mass
//   moved      PGF[LT]K -> [LT]PGFK   internal ions with one start pass for b ions
//   reversed   [EDSM]LK -> [MSDE]LK   and so do those with one end
#include "portable.h"

constexpr int MAX_LENGTH = 64;
constexpr int LONGEST_PIECE = 3;  // residues, and so of a stretch
constexpr int WEAKEST = 4;        // stretches of each length are ranked
constexpr int MOVED = 3;          // of which so many are moved
constexpr int MOST_PIECES = 60;   // for one stretch; at a wide tolerance, those nearest in mass
constexpr int STRETCHES = LONGEST_PIECE * WEAKEST;
constexpr int EDITS = MOST_PIECES + 1;  // of one stretch; the last is its move
constexpr int FRONTS = 12;              // are reversed, from 3 residues up
constexpr int NEIGHBOURS = STRETCHES * EDITS + FRONTS;

DEVICE i32 replaced_stretches(i32 size) { return size == 1 ? 3 : size == 2 ? 4 : 2; }

// A new sequence of inner tokens: three runs, one after the other.
struct Edit {
    const u8* runs[3];
    i32 lengths[3];
    i32 first_step = 1;  // -1 reads the first run backward

    DEVICE i32 length() const { return lengths[0] + lengths[1] + lengths[2]; }
    DEVICE i32 operator[](i32 i) const {
        if (i < lengths[0]) return runs[0][first_step * i];
        i -= lengths[0];
        return i < lengths[1] ? runs[1][i] : runs[2][i - lengths[1]];
    }
};

// Sets starts[(size - 1) * WEAKEST + rank] for the weakest stretches, and -1 where there is none.
DEVICE void find_weakest(const f64* doubts, i32 length, i32* starts) {
    FOR_LANES(stretch, STRETCHES) starts[stretch] = -1;
    barrier();
    FOR_LANES(item, LONGEST_PIECE * length) {
        const i32 size = item / length + 1, at = item % length;
        if (at + size > length) continue;
        const auto doubt = [&](i32 first) {
            f64 sum = 0;
            for (i32 i = 0; i < size; ++i) sum += doubts[first + i];
            return sum;
        };
        i32 rank = 0;
        for (i32 other = 0; other + size <= length; ++other) {
            rank += other < at ? doubt(other) >= doubt(at) : doubt(other) > doubt(at);
        }
        if (rank < WEAKEST) starts[(size - 1) * WEAKEST + rank] = at;
    }
    barrier();
}

// A block takes one seed. `bare` gives a token's inner form, and `placed[t][i]` is inner token i
// with the terminus of token t, or `tokens` if there is none. Pieces ascend in mass. An unused
// result has a length of 0.
KERNEL(rewrite_sequences, In<u8> seeds, In<i32> seed_lengths, In<f64> doubts, In<u8> bare,
       In<u8> placed, In<f64> token_masses, In<i32> mods, i32 tokens, i32 max_mods, In<u8> pieces,
       In<i32> piece_lengths, In<f64> piece_masses, i32 piece_count, f64 width, Out<u8> sequences,
       Out<i32> lengths) {
    SHARED(u8, inner, MAX_LENGTH);
    SHARED(i32, starts, STRETCHES);
    SHARED(i32, first_piece, STRETCHES);
    SHARED(i32, end_piece, STRETCHES);
    const i64 n = block.index();
    const u8* seed = seeds + n * MAX_LENGTH;
    const i32 length = seed_lengths[n];
    FOR_LANES(i, length) inner[i] = bare[seed[i]];
    find_weakest(doubts + n * MAX_LENGTH, length, starts);

    FOR_LANES(stretch, STRETCHES) {
        const i32 size = stretch / WEAKEST + 1;
        first_piece[stretch] = end_piece[stretch] = 0;
        if (starts[stretch] < 0 || stretch % WEAKEST >= replaced_stretches(size)) continue;
        f64 mass = 0;
        for (i32 i = 0; i < size; ++i) mass += token_masses[inner[starts[stretch] + i]];
        const auto first_from = [&](f64 at) { return lower_bound(piece_masses, piece_count, at); };
        const i32 end = end_piece[stretch] = first_from(mass + width);
        const i32 centred = min_of(first_from(mass) - MOST_PIECES / 2, end - MOST_PIECES);
        first_piece[stretch] = max_of(first_from(mass - width), centred);
    }
    barrier();

    // Gives the ends their termini, and leaves out what the alphabet forbids.
    const auto write = [&](i32 place, const Edit& edit) {
        const i32 last = edit.length() - 1;
        if (last < 1 || last >= MAX_LENGTH) return;
        const i64 result = n * NEIGHBOURS + place;
        i32 room = max_mods;
        for (i32 i = 0; i <= last && room >= 0; ++i) {
            const i32 terminal = i == 0 ? seed[0] : seed[length - 1];
            const i32 token = i == 0 || i == last ? placed[terminal * tokens + edit[i]] : edit[i];
            room = token < tokens ? room - mods[token] : -1;
            sequences[result * MAX_LENGTH + i] = u8(token);
        }
        lengths[result] = room >= 0 ? last + 1 : 0;
    };
    FOR_LANES(item, STRETCHES * EDITS) {
        const i32 stretch = item / EDITS, at = starts[stretch], size = stretch / WEAKEST + 1;
        const i32 piece = first_piece[stretch] + item % EDITS, rest = length - at - size;
        if (at < 0) continue;
        const u8* tail = inner + at + size;
        if (item % EDITS == MOST_PIECES) {
            if (stretch % WEAKEST >= MOVED) continue;
            write(item, {{inner + at, inner, tail}, {size, at, rest}});
        } else if (piece < end_piece[stretch]) {
            const u8* other = pieces + piece * LONGEST_PIECE;
            write(item, {{inner, other, tail}, {at, piece_lengths[piece], rest}});
        }
    }
    FOR_LANES(item, min_of(FRONTS, length - 3)) {
        const i32 size = 3 + item;
        const u8* tail = inner + size;
        write(STRETCHES * EDITS + item, {{tail - 1, tail, tail}, {size, 0, length - size}, -1});
    }
}
