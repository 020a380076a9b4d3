// Encodes the protein text, and sorts its positions by the 3-mer and by the mass of the enzymatic
// peptides that start there. These kernels run once for a database, as one block, on the CPU.
#include "words.h"

constexpr int KMERS = CODES * CODES * CODES;
constexpr int PIECES = 3;  // of a peptide: two sites may be missed
constexpr int MASS_BIN_SHIFT = 4;  // a bin is 16 mDa wide
constexpr int MASS_BINS = 1 << 18;

// Calls visit(position, 3-mer) wherever a residue stands.
template <class Visit>
DEVICE void each_kmer(const u16* words, i64 length, const u8* seed_code, Visit visit) {
    i32 first = SEPARATOR;
    i32 second = SEPARATOR;
    for (i64 at = MARGIN; at < MARGIN + length + 2; ++at) {
        const i32 third = seed_code[code_of(words[at])];
        if (first != SEPARATOR) visit(i32(at - 2), (first * CODES + second) * CODES + third);
        first = second;
        second = third;
    }
}

// Calls visit(position, mass bin) for each enzymatic peptide. A separator outweighs the last bin.
template <class Visit>
DEVICE void each_peptide(const u16* words, i64 length, const i32* residue_mass, Visit visit) {
    i32 start[PIECES] = {};
    i64 mass_before[PIECES] = {};
    i64 mass = i64(MASS_BINS) << MASS_BIN_SHIFT;
    for (i64 at = MARGIN; at <= MARGIN + length; ++at) {
        if (follows_site(words[at])) {
            for (i32 k = PIECES - 1; k >= 0; --k) {
                const i64 bin = (mass - mass_before[k]) >> MASS_BIN_SHIFT;
                if (bin < MASS_BINS) visit(start[k], i32(bin));
                start[k] = k > 0 ? start[k - 1] : i32(at);
                mass_before[k] = k > 0 ? mass_before[k - 1] : mass;
            }
        }
        mass += residue_mass[code_of(words[at])];
    }
}

// A counting sort of what `each` visits. Key k ends up in positions[ends[k - 1]..ends[k]).
template <class Each>
DEVICE void sort_by_key(Each each, i32* ends, i32 keys, i32* positions, i64 room) {
    each([&](i32, i32 key) { ++ends[key]; });
    i64 start = 0;
    for (i32 key = 0; key < keys; ++key) {
        const i32 count = ends[key];
        ends[key] = i32(start);
        start += count;
        if (start > room) return;
    }
    // Nearly every write misses the cache, so it waits in a queue while its place is fetched.
    constexpr i32 QUEUE = 16;
    i32 unused, waiting[QUEUE] = {};
    i32* places[QUEUE];
    for (i32*& place : places) place = &unused;
    u32 turn = 0;
    each([&](i32 at, i32 key) {
        const u32 slot = turn++ % QUEUE;
        *places[slot] = waiting[slot];
        waiting[slot] = at;
        prefetch(places[slot] = positions + ends[key]++);
    });
    for (i32 slot = 0; slot < QUEUE; ++slot) *places[slot] = waiting[slot];
}

// `proteins` are their starts in `text`. `sites` counts the words that follow a site.
KERNEL(encode_text, In<u8> text, In<u16> word_of_pair, In<i64> proteins, i64 length, i64 count,
       Out<u16> words, Out<i32> sites) {
    u16* own = words + MARGIN;
    FOR_LANES(at, MARGIN) words[at] = own[length + at] = word_of_pair[0];
    FOR_LANES(at, length - 1) own[at + 1] = word_of_pair[text[at] * 256 + text[at + 1]];
    ONE_LANE own[0] = word_of_pair[text[0]];
    barrier();
    // A protein may lose its first methionine.
    FOR_LANES(i, count) if (text[proteins[i]] == 'M') own[proteins[i] + 1] |= SITE_BIT;
    const i32 total = block_sum(i32(length), [&](i32 at) { return follows_site(own[at]); });
    ONE_LANE *sites = total;
}

KERNEL(index_kmers, In<u16> words, In<u8> seed_code, i64 length, Out<i32> positions,
       Out<i32> ends) {
    const auto each = [&](auto visit) { each_kmer(words, length, seed_code, visit); };
    ONE_LANE sort_by_key(each, ends, KMERS, positions, length);
}

KERNEL(index_peptides, In<u16> words, In<i32> residue_mass, i64 length, i64 room,
       Out<i32> positions, Out<i32> ends) {
    const auto each = [&](auto visit) { each_peptide(words, length, residue_mass, visit); };
    ONE_LANE sort_by_key(each, ends, MASS_BINS, positions, room);
}
