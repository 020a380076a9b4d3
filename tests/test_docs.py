"""The manual's examples run, its links lead somewhere, and its list of settings is current."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from dmss.cli.help import settings_page

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").rglob("*.md"))
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
TEST_NAMES = {
    name
    for path in (ROOT / "tests").rglob("test_*.py")
    for name in re.findall(r"def (test_\w+)", path.read_text(encoding="utf-8"))
}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda p: p.stem
)
def test_the_examples_run_offline(page, demo, run_cli, tmp_path, monkeypatch):
    shutil.copytree(demo.folder, tmp_path / "demo")
    # Whether an example runs does not depend on the number of spectra, but its time does.
    records = demo.spectra.read_text().split("END IONS\n")[:-1]
    (tmp_path / "demo/inputs/spectra.mgf").write_text("END IONS\n".join([*records[::6], ""]))
    monkeypatch.chdir(tmp_path)
    for door in ("socket.socket.connect", "socket.getaddrinfo"):
        monkeypatch.setattr(door, lambda *_, **__: pytest.fail("a command used the network"))
    names = {}
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", "").splitlines():
            if line.startswith("dmss "):
                outcome = run_cli(*shlex.split(line, comments=True)[1:])
                assert outcome.status == 0, outcome.err
            else:
                subprocess.run(["bash", "-ec", line], check=True)


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.stem)
def test_the_files_and_tests_that_a_page_names_exist(page):
    words = re.findall(r"`([\w./]+)`", page.read_text())
    folders = ("dmss/", "search/", "tests/", "conf/", "benchmarks/")
    paths = [word for word in words if word.startswith(folders)]
    assert [path for path in paths if not (ROOT / path).exists()] == []
    assert {word for word in words if re.fullmatch(r"test_\w+", word)} - TEST_NAMES == set()


def test_the_settings_page_is_current():
    """Renew it with `python -m dmss.cli.help > docs/settings.md`."""
    assert (ROOT / "docs/settings.md").read_text() == settings_page() + "\n"
