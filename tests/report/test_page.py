from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dmss.io.proteins import ProteinLists
from search.psms import Kind
from search.report import mirrors
from search.report.charts import chart_data
from search.results.tables import Tables
from support.browser import find_chromium, open_browser
from support.made_up_results import made_up_results, with_every_kind, with_reporters

pytestmark = pytest.mark.skipif(not find_chromium(), reason="Chromium is not installed")

MARKUP = '</script><img src=x onerror="window.ran=1"><!-- $style & \u00b5'


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with open_browser(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def results():
    return made_up_results()


@pytest.fixture
def show(browser, tmp_path):
    def call(results):
        results.write(tmp_path)
        browser.open(tmp_path / "report.html", width=1280)
        return browser

    yield call
    assert browser.problems() == []
    requests = [event["request"]["url"] for event in browser.events("Network.requestWillBeSent")]
    assert requests == [(tmp_path / "report.html").as_uri()]


def test_the_summary_the_charts_and_the_first_hit(show, results):
    page = show(results)
    assert page.texts(".cards dt + dd") == ["1,250", "968", "120", "968", "300"]
    assert len(page.texts("#charts svg")) == 6
    assert page.texts("#count") == ["1-20 of 968"]
    assert page.texts(".ladder") == [results.psms.peptides[0].sequence]
    # Nine y ions above and below; the nine predicted b ions were not seen.
    counts = [len(page.texts(f".peak.{kind}")) for kind in ("y", "b", "b.unseen", "plain")]
    assert counts == [18, 9, 9, 1]
    assert page.texts(".confidences small") == ["90"] * 10
    last = results.psms.peptides[0].residue_masses()[-1]
    assert f"y1 m/z {last + 19.01784:.3f}, 100%" in page.texts(".peak title")


def test_sorting_searching_filtering_and_paging(show, results):
    page = show(results)
    page.click("#next")
    assert page.texts("#count") == ["21-40 of 968"]
    page.click("th button", "ppm")
    psms = results.psms
    lowest = psms.precursor_error_ppm[psms.accepted() & (psms.kind == Kind.DATABASE)].min()
    assert page.texts("tbody td:nth-child(4)")[0] == f"{lowest:.1f}"
    page.enter("#query", results.psms.peptides[7].sequence.lower())
    assert page.texts("tbody td:nth-child(2)") == ["GP7"]
    page.enter("#query", "")
    page.enter("#threshold", "1")
    page.click("#decoys")
    assert page.texts("#count") == ["1-20 of 1,080"]


def test_each_kind_has_a_tab_that_marks_its_residue(show, results):
    results = with_every_kind(results)
    page = show(results)
    assert page.texts("#tabs button")[:4] == ["PSMs", "Co-isolated", "Modified", "Variants"]
    page.click("#tabs button", "Co-isolated")
    assert page.texts("#count") == ["1-20 of 108"]
    assert "peptide 2 of this spectrum" in page.texts("#details")[0]
    page.click("#tabs button", "Modified")
    first = results.psms.peptides[5].sequence[0]
    assert page.texts("tbody .shifted")[:2] == ["S", first]
    assert page.texts(".ladder .shifted") == ["S"]
    assert any("-H3PO4" in hint for hint in page.texts(".peak.loss title"))
    page.click("#tabs button", "Variants")
    assert page.texts(".ladder .changed") == [results.psms.peptides[960].sequence[2]]


def test_co_isolated_peptides_do_not_stretch_the_chart_of_mass_errors(results):
    results = with_every_kind(results)
    is_far = results.psms.kind == Kind.COISOLATED
    errors = np.where(is_far, 2000, results.psms.precursor_error_ppm)
    charts = chart_data(Tables(results.with_columns(precursor_error_ppm=errors)))
    assert charts["massErrors"]["edges"][-1] < 30


def test_a_shift_in_the_histogram_lists_its_psms(show, results):
    page = show(with_every_kind(results))
    assert page.texts("text.shift") == ["Phospho", "+123.457"]
    assert "variable_mods=[Oxidation@M,Phospho@ST," in page.texts("#charts pre")[0]
    page.evaluate("document.querySelector('text.shift').dispatchEvent(new Event('click'))")
    assert page.texts("#count") == ["1-20 of 108"]
    assert set(page.texts("tbody td:nth-child(3)")) == {"Phospho@S7"}


def test_channels_show_for_the_run_a_psm_and_a_protein(show, results, tmp_path):
    page = show(with_reporters(results, tmp_path))
    assert len(page.texts("#charts .channel")) == 4
    assert page.texts("#details .channel") == ["114: 100", "115: 200", "116: 300", "117: 400"]
    page.click("#tabs button", "Proteins")
    assert page.texts("#details .channel")[0] == "114: 2,200"


def test_no_column_is_cut_off_at_1280_pixels(show, results):
    results = with_every_kind(results)
    count = len(results.psms)
    texts = {"modification": "Gln->pyro-Glu@N-term;" * 3, "substitutions": "AGGS12->WWK;" * 3}
    long = {name: np.full(count, text, object) for name, text in texts.items()}
    page = show(
        results.with_columns(
            proteins=ProteinLists.from_names([[f"ENSP{'0' * 60}{n % 99}"] for n in range(count)]),
            annotations=results.psms.annotations | long,
        )
    )
    boxes = "[...document.querySelectorAll('html, .scroller, #tabs, .card')]"
    for tab in page.texts("#tabs button"):
        page.click("#tabs button", tab)
        assert not page.evaluate(f"{boxes}.some((box) => box.scrollWidth > box.clientWidth)"), tab


def test_variants_and_protein_coverage(show, results):
    page = show(results)
    page.click("#tabs button", "Variants")
    assert page.texts("#details pre") == ["AAD\n||*\nAAN"]
    assert page.texts("#details .warning") == ["Flag: deamidation"]
    page.click("#tabs button", "Proteins")
    page.enter("#query", "P60")
    sequence = results.database.sequence(60)
    assert page.texts(".coverage .target") == [sequence[:30]]
    assert page.texts(".coverage .variant") == [sequence[30:40]]
    page.click(".links button")
    assert page.texts(".ladder") == [sequence[:10]]


def test_dragging_zooms_the_mirror_plot(show, results):
    page = show(results)
    page.evaluate("document.querySelector('.mirror').scrollIntoView()")
    box = page.evaluate("document.querySelector('.mirror').getBoundingClientRect().toJSON()")

    def peaks_after_drag(start, end):
        for kind, share in (("mousePressed", start), ("mouseReleased", end)):
            place = {"x": box["x"] + share * box["width"], "y": box["y"] + 20}
            page.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)
        return len(page.texts(".peak"))

    assert 0 < peaks_after_drag(0.3, 0.6) < 20
    assert peaks_after_drag(0.5, 0.5) == 28


def test_titles_and_names_stay_text(show, results):
    count = len(results.psms)
    marked = results.with_columns(proteins=ProteinLists.from_names([[MARKUP]] * count))
    spectra = replace(results.spectra, titles=np.full(count, MARKUP, object))
    files = [Path("<img src=x>.mgf"), Path("b")]
    provenance = replace(results.provenance, config=MARKUP, notes=[MARKUP], spectra_files=files)
    page = show(replace(marked, spectra=spectra, provenance=provenance))
    assert page.texts("tbody td:nth-child(2)")[0] == page.texts(".method pre")[0] == MARKUP
    assert MARKUP in page.texts("#details")[0]
    page.click("#tabs button", "Proteins")
    assert (page.texts("img"), page.evaluate("window.ran")) == ([], None)


def test_a_large_report_keeps_the_peaks_that_matter(show, results, monkeypatch):
    monkeypatch.setattr(mirrors, "MOST_SPECTRA", 121)
    page = show(results)
    assert page.texts(".mirror")
    page.click("tbody tr:nth-child(2)")
    assert "holds the peaks of 121 PSMs" in page.texts("#details .warning")[0]
    page.click("#tabs button", "Variants")
    assert page.texts(".mirror")


@pytest.mark.parametrize("rows", [[], [0]])
def test_next_to_nothing_still_shows(show, results, rows):
    unknown = np.full(len(rows), np.nan)
    few = results.take(rows).with_columns(
        features={"spectral_angle": unknown}, precursor_error_ppm=unknown, annotations={}
    )
    spectra = replace(few.spectra, retention_time=few.spectra.retention_time * np.nan)
    page = show(replace(few, spectra=spectra, database=None))
    for tab in ("Peptides", "Proteins", "PSMs"):
        page.click("#tabs button", tab)
        assert len(page.texts("tbody tr")) == len(rows)
