import io
import re

import pytest

from dmss import progress


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_bar_shows_its_rate_on_a_terminal_and_nothing_elsewhere(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    with progress.progress("Sequencing", "spectra", total=8) as bar:
        bar.update(2)
        bar.refresh()  # as happens by itself after a second
    if is_terminal:
        assert re.search(r"Sequencing: +25%.* 2/8 .*spectra", stream.getvalue())
    else:
        assert stream.getvalue() == ""
