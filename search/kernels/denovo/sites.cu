// Sites: the suffix masses at which some peak, read as a b or y ion, would put a cleavage.
#include "features.h"

constexpr int SITES_PER_BLOCK = 128;
constexpr int CLAIMED_RANKS = 64;   // one bit each
constexpr f32 LIGHTEST_PIECE = 50;  // Da

DEVICE f32 suffix_of(f32 mz, i32 ion, f32 total) {
    const f32 mass = (mz - PROTON) * f32(ion_charge(ion));
    return is_y(ion) ? mass - WATER : total - mass;
}

// Without an isotope to show it, a charge is tried only where such fragments are common.
DEVICE bool usual_charge(i32 ion, i32 precursor_charge, f32 suffix_share) {
    const i32 charge = ion_charge(ion);
    if (charge == 1) return true;
    if (charge == precursor_charge) return is_y(ion) && suffix_share > 0.65f;
    return is_y(ion) ? suffix_share > 0.2f * f32(charge - 1) : charge == 2 && suffix_share < 0.75f;
}

// A block takes one hypothesis. `seeds` is (hypotheses, most_peaks, ION_TYPES).
KERNEL(seed_sites, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute, f32 relative,
       In<i16> peak_index, In<i8> traits, In<i32> weights, In<i64> rows, In<i32> charges,
       In<f32> totals, i32 most_peaks, Out<bool> seeds) {
    const i64 h = block.index(), row = rows[h];
    const DescribedSpectrum spectrum = DESCRIBED_SPECTRUM(row);
    FOR_LANES(item, min_of(spectrum.count, most_peaks) * ION_TYPES) {
        const i32 peak = item / ION_TYPES, ion = item % ION_TYPES, charge = ion_charge(ion);
        if (charge > charges[h] || weights[peak_offsets[row] + peak] == 0) continue;
        const f32 suffix = suffix_of(spectrum.mz[peak], ion, totals[h]);
        const bool shown = spectrum.traits_of(peak, charge)[NEXT_ISOTOPE] > 0;
        seeds[h * most_peaks * ION_TYPES + item] =
            suffix > LIGHTEST_PIECE && suffix < totals[h] - LIGHTEST_PIECE &&
            (shown || usual_charge(ion, charges[h], suffix / totals[h]));
    }
}

// A lane takes one site. `claims` has a bit for each high peak that the site reads as b+ or y+.
KERNEL(describe_sites, In<f32> mz, In<f32> intensity, In<i64> peak_offsets, f32 absolute,
       f32 relative, In<i16> peak_index, In<i8> traits, In<i32> ranks, In<i64> rows,
       In<i32> charges, In<f32> totals, In<i64> owners, In<i32> seed_peaks, In<i32> seed_ions,
       i64 sites, Out<i8> features, Out<f32> masses, Out<f32> widths, Out<u64> claims) {
    const i64 first = block.index() * SITES_PER_BLOCK;
    FOR_LANES(item, i32(min_of(sites - first, SITES_PER_BLOCK))) {
        const i64 site = first + item, h = owners[site], row = rows[h];
        const DescribedSpectrum spectrum = DESCRIBED_SPECTRUM(row);
        if (seed_peaks[site] >= spectrum.count) continue;
        const i32 seed = seed_ions[site];
        const f32 at = spectrum.mz[seed_peaks[site]];
        const f32 suffix = masses[site] = suffix_of(at, seed, totals[h]);
        // A b ion gives the suffix by way of the total, whose error it therefore shares.
        widths[site] = spectrum.tolerance(at) * f32(ion_charge(seed)) +
                       (is_y(seed) ? 0.0f : 0.25f * spectrum.tolerance(totals[h]));

        i32 peaks[ION_TYPES];
        FeatureRow out = {features + site * CLEAVAGE_FEATURES};
        describe_cleavage(out, spectrum, {totals[h] - suffix, suffix, charges[h]}, peaks);
        u64 claimed = 0;
        for (i32 ion = 0; ion < ION_TYPES; ++ion) {
            if (peaks[ion] < 0 || (ion_charge(ion) > 1 && ion != seed)) continue;
            const u32 rank = u32(ranks[peak_offsets[row] + peaks[ion]]);
            if (rank < CLAIMED_RANKS) claimed |= u64(1) << rank;
        }
        claims[site] = claimed;
    }
}
