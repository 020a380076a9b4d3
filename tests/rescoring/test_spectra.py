import numpy as np
import pytest

from search.rescoring import spectra as module
from search.rescoring.spectra import SpectrumSource


@pytest.mark.parametrize(("kept_peaks", "readings"), [(6, 1), (5, 2)])
def test_only_a_large_run_is_read_again(tmp_path, monkeypatch, kept_peaks, readings):
    files = [tmp_path / "a.mgf", tmp_path / "b.mgf"]
    for number, path in enumerate(files):
        peaks = (f"{200 + 10 * number + index} 1" for index in range(3))
        path.write_text("".join(f"BEGIN IONS\nPEPMASS=500\n{p}\nEND IONS\n" for p in peaks))
    calls = []

    def read_spectra(*arguments, read=module.read_spectra):
        calls.append(arguments)
        return read(*arguments)

    monkeypatch.setattr(module, "read_spectra", read_spectra)
    monkeypatch.setattr(module, "KEPT_PEAKS", kept_peaks)
    source = SpectrumSource(files, batch_size=4)
    assert [len(batch) for batch, _ in source] == [4, 2]
    assert source.take(np.array([1, 0, 1]), np.array([2, 1, 0])).mz.tolist() == [212, 201, 210]
    assert len(calls) == readings
