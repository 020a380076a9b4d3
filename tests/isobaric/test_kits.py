import numpy as np
import pytest

from dmss.chem.modifications import BY_NAME
from dmss.errors import InputError
from dmss.isobaric.kits import KITS, read_impurities, reporter_mz


# Some lists leave the electron in iTRAQ's masses, and are 0.0005 higher.
@pytest.mark.parametrize(
    ("channel", "mz"),
    [
        *(("113", 113.1073), ("114", 114.1107), ("115", 115.1077), ("116", 116.1111)),
        *(("117", 117.1144), ("118", 118.1115), ("119", 119.1148), ("121", 121.1215)),
        *(("126", 126.127726), ("127N", 127.124761), ("127C", 127.131081), ("127", 127.124761)),
        *(("128", 128.134436), ("130", 130.141145), ("131", 131.138180), ("131C", 131.144500)),
        *(("134N", 134.148245), ("135N", 135.151600), ("127D", 127.134003)),
    ],
)
def test_reporter_masses(channel, mz):
    assert reporter_mz(channel) == pytest.approx(mz, abs=1e-4)


def test_a_kit_has_as_many_channels_as_its_name_says():
    for name, kit in KITS.items():
        assert name.endswith(str(len(set(kit.channels))))
        assert np.diff(kit.mz).min() > 0.002
    assert KITS["tmt11"].channels[:3] + KITS["tmt11"].channels[-2:] == (
        ("126", "127N", "127C", "131N", "131C")
    )
    assert KITS["tmt10"].label_mass == pytest.approx(BY_NAME["tmt6plex"].mass, abs=1e-5)


def sheet(folder, text):
    (folder / "lot.tsv").write_text(text.replace(" ", "\t").replace("|", "\n"))
    return folder / "lot.tsv"


def test_a_sheet_by_nominal_mass_in_any_order(tmp_path):
    text = "channel -2 -1 +1 +2|117 0.1 4 3.5 0|114 0 1 6 0.2|115 0 2 5.6 0|116 0 3 4.5 0"
    kit, shares = read_impurities(sheet(tmp_path, text))
    assert kit.name == "itraq4"
    assert shares[0] == pytest.approx([0.928, 0.06, 0.002, 0])  # 1% is lost to 113
    assert shares[3] == pytest.approx([0, 0.001, 0.04, 0.924])


def test_a_sheet_as_it_is_printed(tmp_path):
    rows = "|".join(f"iTRAQ-{name} N/A 100% 25,0% " for name in KITS["itraq4"].channels)
    _, shares = read_impurities(sheet(tmp_path, f"channel -1.0 0 +1 |{rows}"))
    assert shares[1] == pytest.approx([0, 0.8, 0.2, 0])


def test_a_sheet_by_atom_tells_n_from_c(tmp_path):
    channels = KITS["tmt10"].channels
    rows = "|".join(f"{name} {'1 2 7' if name == '128N' else '0 0 0'}" for name in channels)
    _, shares = read_impurities(sheet(tmp_path, f"Channel -13C -15N +13C|{rows}"))
    found = {name: share for name, share in zip(channels, shares[3], strict=True) if share}
    assert found == pytest.approx({"127N": 0.01, "127C": 0.02, "128N": 0.9, "129N": 0.07})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("channel -1|114 1|115 1|116 1", "each channel of one kit once"),
        ("channel -1|114 1|115 1|116 1|116 1", "each channel of one kit once"),
        ("channel +1 +13C|114 1 1|115 1 1|116 1 1|117 1 1", "repeats another"),
        ("channel lot|114 1|115 1|116 1|117 1", "lot.* is no shift"),
        ("channel -1|114 1|115 92|116 1|117 1", "line 3.*must be per cent"),
        ("channel -1|114 1|115 -1|116 1|117 1", "line 3.*must be per cent"),
        ("channel -1|114 1|115 some|116 1|117 1", "line 3"),
    ],
)
def test_a_faulty_sheet_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"lot.tsv.*{cause}"):
        read_impurities(sheet(tmp_path, text))
