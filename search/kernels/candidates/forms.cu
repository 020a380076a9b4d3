// The best few ways to place modifications on a peptide, without listing them all.
#include "mods.h"
#include "top.h"

constexpr int FORMS = 8;
constexpr int SETS = 1 << MAX_MODS;
constexpr int MAX_LENGTH = 100;
constexpr int POSITION_BITS = 8;

// A block takes one peptide with its combination of modifications. A `shift` other than 0 is one
// more, which fits any residue; it comes last, and needs a combination with room for it.
//
// A form is a key that sorts the best first: minus the quick score, above a byte for the residue of
// each modification. Going along the peptide, each set of modifications keeps its FORMS best ways
// of having been placed. Equal modifications are placed in order, so that no form comes twice.
KERNEL(place_mods, In<u8> text, i64 letters, In<i64> letter_mass, In<i64> end_mass,
       In<i32> mod_counts, In<u32> mod_letters, In<u32> mod_sites, In<f32> mod_shifts, In<f32> mz,
       In<f32> intensity, In<i64> peak_offsets, f32 absolute, f32 relative, In<u8> ranks,
       In<i64> rows, In<i64> starts, In<i32> lengths, In<i32> charges, In<i32> combination,
       In<f32> shift, Out<i64> forms) {
    SHARED(f32, before, MAX_LENGTH + 1);
    SHARED(i64, lists, 2 * SETS * FORMS);
    const i64 n = block.index(), start = starts[n];
    const auto spectrum =
        ranked_at(rows[n], mz, intensity, peak_offsets, absolute, relative, ranks);
    const Mods listed = mods_at(combination[n], mod_counts, mod_letters, mod_sites, mod_shifts);
    const u32 open_bit = shift[n] != 0 && listed.count < MAX_MODS ? 1 << listed.count : 0;
    const i32 count = listed.count + (open_bit != 0), sets = 1 << count;
    const i32 length = i32(min_of(letters - start, lengths[n]));
    const u8* peptide = text + start;
    const u32 ends = Text{text, 0, letters}.ends(start, length);
    ONE_LANE {
        i64 sum = head_mass(end_mass, ends, peptide[0]);
        for (i32 at = 0; at < length; ++at)
            before[at] = in_daltons(sum += letter_mass[peptide[at]]);
        before[length] = in_daltons(sum + tail_mass(end_mass, ends, peptide[length - 1]));
    }
    FOR_LANES(i, sets * FORMS) lists[i] = i ? NO_CANDIDATE : 0;
    barrier();
    const auto shift_of = [&](i32 set) {
        return listed.shift(set) + (set & open_bit ? shift[n] : 0.0f);
    };
    const auto is_repeat = [&](i32 m) {
        return m > 0 && m < listed.count && listed.letters[m] == listed.letters[m - 1] &&
               listed.sites[m] == listed.sites[m - 1] && listed.shifts[m] == listed.shifts[m - 1];
    };
    const auto points = [&](f32 at) { return spectrum.points(spectrum.find(at)); };
    const f32 mass = before[length] + shift_of(sets - 1);

    // The steps are the N terminus, each residue, and the C terminus.
    for (i32 step = -1; step <= length; ++step) {
        const i32 at = clamp(step, 0, length - 1);
        const u32 site = step < 0         ? N_TERMINUS | (ends & STARTS_PROTEIN)
                         : step == length ? C_TERMINUS | (ends & ENDS_PROTEIN)
                                          : 0;
        const u32 accepted = listed.accepted(peptide[at], site) | (site ? 0 : open_bit);
        const i64* old = lists + ((step + 1) & 1) * SETS * FORMS;
        i64* now = lists + (step & 1) * SETS * FORMS;
        FOR_LANES(set, sets) {
            i64* own = now + set * FORMS;
            for (i32 form = 0; form < FORMS; ++form) own[form] = old[set * FORMS + form];
            for (i32 m = 0; m < count; ++m) {
                if (!(set & accepted & 1 << m) || (is_repeat(m) && !(set >> (m - 1) & 1))) continue;
                if (is_repeat(m + 1) && set >> (m + 1) & 1) continue;
                for (i32 form = 0; form < FORMS; ++form) {
                    const i64 earlier = old[(set ^ 1 << m) * FORMS + form];
                    if (earlier == NO_CANDIDATE) break;
                    i64 key = earlier + (i64(at) << POSITION_BITS * m);
                    for (i32 place = 0; place < FORMS; ++place) {
                        const i64 worse = max_of(key, own[place]);
                        own[place] = min_of(key, own[place]);
                        key = worse;
                    }
                }
            }
            if (site || step == length - 1 || own[0] == NO_CANDIDATE) continue;
            const i64 score = cleavage_score(points, before[at] + shift_of(set), mass, charges[n]);
            for (i32 form = 0; form < FORMS && own[form] != NO_CANDIDATE; ++form)
                own[form] -= score * (i64(1) << POSITION_BITS * MAX_MODS);
        }
        barrier();
    }
    FOR_LANES(form, FORMS)
        forms[n * FORMS + form] = lists[((length & 1) * SETS + sets - 1) * FORMS + form];
}
