// Encodes the protein text and sorts its positions by the 3-mer that starts there.
#include "words.h"

constexpr int KMERS = CODES * CODES * CODES;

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

// A counting sort. It runs once for a database, as one block, on the CPU.
KERNEL(build_index, In<u8> text, In<u16> word_of_pair, In<u8> seed_code, i64 length,
       Out<u16> words, Out<i32> positions, Out<i32> ends) {
    FOR_LANES(at, length + 2 * MARGIN) {
        const i64 own = at - MARGIN;
        const u8 before = own > 0 && own <= length ? text[own - 1] : 0;
        words[at] = word_of_pair[before * 256 + (own >= 0 && own < length ? text[own] : 0)];
    }
    barrier();
    ONE_LANE {
        each_kmer(words, length, seed_code, [&](i32, i32 kmer) { ++ends[kmer]; });
        for (i32 kmer = 0, start = 0; kmer < KMERS; ++kmer) {
            const i32 count = ends[kmer];
            ends[kmer] = start;
            start += count;
        }
        each_kmer(words, length, seed_code, [&](i32 at, i32 kmer) { positions[ends[kmer]++] = at; });
    }
}
