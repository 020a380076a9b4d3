// Sites: the suffix masses at which some peak, read as a b or y ion, would put a cleavage.
#include "links.h"
#include "perceptron.h"

// Of a peak: the six ions, then b+, y+ and y++ less a modification's neutral loss.
constexpr int READINGS = ION_TYPES + 3;
constexpr int PROMISING = 2 * MAX_SITES;  // readings, before those of one cleavage are merged
constexpr f32 LIGHTEST_PIECE = 50;        // Da
constexpr f32 Y_PREFERENCE = 0.5f;        // a y ion gives the more exact suffix mass

using SiteFilter = Perceptron<CLEAVAGE_FEATURES, 0, 32, 16>;

// Without an isotope to show it, a charge is tried only where such fragments are common.
DEVICE bool usual_charge(i32 ion, i32 precursor_charge, f32 suffix_share) {
    const i32 charge = ion_charge(ion);
    if (charge == 1) return true;
    if (charge == precursor_charge) return is_y(ion) && suffix_share > 0.65f;
    return is_y(ion) ? suffix_share > 0.2f * f32(charge - 1) : charge == 2 && suffix_share < 0.75f;
}

struct Reading {
    i32 peak, ion;
    f32 suffix, width;
};

DEVICE Reading reading_of(i32 number, const Spectrum& spectrum, f32 total, f32 loss) {
    const i32 peak = number / READINGS, kind = number % READINGS, lossy = kind - ION_TYPES;
    const i32 ion = lossy < 0 ? kind : lossy == 0 ? 0 : 2 + lossy;
    const f32 at = spectrum.mz[peak], charge = f32(ion_charge(ion));
    const f32 mass = (at - PROTON) * charge + (lossy < 0 ? 0 : loss);
    // A b ion gives the suffix by way of the total, whose error it therefore shares.
    const f32 shared_error = is_y(ion) ? 0.0f : 0.25f * spectrum.tolerance(total);
    return {peak, ion, is_y(ion) ? mass - WATER : total - mass,
            spectrum.tolerance(at) * charge + shared_error};
}

// A block takes one hypothesis. A small network rates every reading of every peak, and the best
// MAX_SITES with a logit above `lowest` become sites, in the order of their masses. `claims` has a
// bit for each high peak that a site reads as an ion. `noise` is added to the logits at random, so
// that training can draw fair samples.
KERNEL(find_sites, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute, f32 relative,
       In<i16> peak_index, In<i8> traits, In<i32> ranks, f32 loss, f32 basic_end, In<i32> weights,
       In<i64> rows, In<i32> charges, In<f32> totals, In<f32> filter, f32 lowest, f32 noise,
       f32 chain_offset, In<i32> gap_costs, In<u8> gap_letters, i32 gap_bins, f32 per_dalton,
       Scratch<i32> seed_lists, Scratch<i64> key_lists, Out<i8> features, Out<f32> masses,
       Out<f32> widths, Out<u64> claims, Out<f32> summary) {
    const i64 h = block.index(), row = rows[h], first = h * MAX_SITES;
    const DescribedSpectrum spectrum = DESCRIBED_SPECTRUM(row);
    const f32 total = totals[h];
    const Precursor precursor = precursor_of(spectrum, total, charges[h], loss, basic_end);
    const auto read = [&](i32 number) { return reading_of(number, spectrum, total, loss); };
    const auto describe = [&](f32 suffix, i8* to, i32* peaks) {
        FeatureRow out = {to};
        describe_cleavage(out, spectrum, {total - suffix, suffix, loss > 0, loss > 0, precursor},
                          peaks);
    };

    i32* seeds = block.scratch(seed_lists, 2 * MAX_PEAKS * READINGS);
    i32* levels = seeds + MAX_PEAKS * READINGS;
    const i32 seed_count = block_select(
        spectrum.count * READINGS,
        [&](i32 number) {
            if (number % READINGS >= ION_TYPES && loss <= 0) return false;
            const Reading r = read(number);
            const i32 charge = ion_charge(r.ion);
            if (charge > precursor.charge || !weights[peak_offsets[row] + r.peak]) return false;
            if (r.suffix <= LIGHTEST_PIECE || r.suffix >= total - LIGHTEST_PIECE) return false;
            return spectrum.traits_of(r.peak, charge)[NEXT_ISOTOPE] > 0 ||
                   usual_charge(r.ion, precursor.charge, r.suffix / total);
        },
        [&](i32 number, i32 place) { seeds[place] = number; });

    // A level is a logit above `lowest` in whole steps, so that it can be packed and sorted.
    constexpr f32 LEVEL_STEPS = 256;
    const auto preference = [&](i32 number) { return number % READINGS == 3 ? Y_PREFERENCE : 0; };
    SHARED(SiteFilter, rate, 1);
    rate->load(filter);
    FOR_LANES(s, seed_count) {
        i8 own[CLEAVAGE_FEATURES] = {};
        i32 peaks[ION_TYPES];
        describe(read(seeds[s]).suffix, own, peaks);
        const f32 chance = f32((u32(seeds[s] + spectrum.count) * 0x9e3779b1u) >> 22) / 1024;
        const f32 logit = (*rate)(own, nullptr) + noise * chance;
        levels[s] = round_to_int(LEVEL_STEPS * (logit + preference(seeds[s]) - lowest), 0, 1 << 20);
    }
    i64* keys = block.scratch(key_lists, MAX_PEAKS * READINGS);
    const i32 passed = block_select(
        seed_count, [&](i32 s) { return levels[s] > 0; },
        [&](i32 s, i32 place) { keys[place] = i64((1 << 20) - levels[s]) << 32 | s; });
    block_sort(keys, passed);

    // Of the readings that put a cleavage at one mass, the best stands for all.
    SHARED(f32, suffixes, PROMISING);
    SHARED(i64, by_mass, MAX_SITES);
    const i32 promising = min_of(passed, PROMISING);
    FOR_LANES(i, promising) suffixes[i] = read(seeds[i32(keys[i])]).suffix;
    const i32 distinct = block_select(
        promising,
        [&](i32 i) {
            const f32 near = 0.7f * read(seeds[i32(keys[i])]).width;
            i32 better = 0;
            for (i32 j = 0; j < i; ++j) better += abs_of(suffixes[j] - suffixes[i]) < near;
            return better == 0;
        },
        [&](i32 i, i32 place) {
            // Positive floats are ordered as their bits are.
            if (place < MAX_SITES) by_mass[place] = i64(bits_of(suffixes[i])) << 32 | i32(keys[i]);
        });
    const i32 count = min_of(distinct, MAX_SITES);
    block_sort(by_mass, count);

    SHARED(f32, gains, MAX_SITES);
    SHARED(i32, seed_peaks, MAX_SITES);
    i8* own_rows = features + first * SITE_COLUMNS;
    FOR_LANES(i, count) {
        const i32 s = i32(by_mass[i]);
        const Reading r = read(seeds[s]);
        i32 peaks[ION_TYPES];
        describe(r.suffix, own_rows + i * SITE_COLUMNS + 2 * SITE_NEIGHBOURS, peaks);
        const auto claim = [&](i32 peak) {
            const u32 rank = peak < 0 ? u32(CLAIMED_RANKS) : u32(ranks[peak_offsets[row] + peak]);
            return rank < CLAIMED_RANKS ? u64(1) << rank : 0;
        };
        claims[first + i] = claim(r.peak) | claim(peaks[0]) | claim(peaks[3]);
        masses[first + i] = r.suffix;
        widths[first + i] = r.width;
        seed_peaks[i] = r.peak;
        gains[i] = f32(levels[s]) / LEVEL_STEPS + lowest - preference(seeds[s]) + chain_offset;
    }
    barrier();
    const FoundSites sites = {masses + first, widths + first, gains, seed_peaks,
                              claims + first, count,          total};
    const f32 chain = link_sites(sites, {gap_costs, gap_letters, gap_bins, per_dalton}, own_rows);
    ONE_LANE summary[2 * h] = f32(count), summary[2 * h + 1] = chain;
}
