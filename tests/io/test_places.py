import numpy as np

from dmss.io.lines import texts
from dmss.io.places import find_places
from dmss.io.proteins import ProteinLists, Proteins


def test_places_are_those_of_a_plain_search():
    rng = np.random.default_rng(0)
    sequences = ["".join(rng.choice(list("AILK"), rng.integers(3, 12))) for _ in range(8)]
    database = Proteins.from_sequences([f"P{number}" for number in range(8)], sequences)
    stretches = texts("".join(rng.choice(list("AILK"), 3)) for _ in range(300))
    owners = [rng.choice(9, rng.integers(1, 4), replace=False) for _ in stretches]  # P8 is absent
    proteins = ProteinLists.from_names([f"P{number}" for number in row] for row in owners)
    places = find_places(stretches, proteins, np.full(300, -1), database)

    expected = []
    for stretch, row in zip(stretches, owners, strict=True):
        for number in row:
            text = f"-{[*sequences, ''][number]}-"
            at = text.replace("I", "L").find(stretch.replace("I", "L"))
            found = (at, at + 2, text[at - 1], text[at + 3]) if at > 0 else (0, 0, "", "")
            expected.append((f"P{number}", *found))
    ends = np.nan_to_num([places.start, places.end])
    names = places.names[places.protein]
    assert list(zip(names, *ends, places.before, places.after, strict=True)) == expected
    assert {"-", ""} < set(places.before) & set(places.after)


def test_a_known_place_holds_in_its_own_protein_only():
    database = Proteins.from_sequences(["A", "B", "C"], ["WPEKR", "GPEKKPEKC", "PEKD"])
    proteins = ProteinLists.from_names([["A", "B", "C"]])
    places = find_places(texts(["PEK"]), proteins, database.offsets[1:2] + 5, database)
    assert places.start.tolist() == [2, 6, 1]
    assert (list(places.before), list(places.after)) == (list("WK-"), list("RCD"))


def test_a_row_names_a_protein_once_and_is_never_empty():
    proteins = ProteinLists(["B", "A", "B", "C"], np.array([2, 1, 0]), np.array([0, 0, 3, 3]))
    places = find_places(texts(["PEK"] * 3), proteins, np.full(3, -1), None)
    assert list(places.names[places.protein]) == ["", "B", "A", ""]
    assert (places.offsets.tolist(), len(places.names)) == ([0, 1, 3, 4], 3)
