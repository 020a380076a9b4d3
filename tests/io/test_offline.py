import socket

import pytest

from support.spectrum_samples import assert_is_the_sample, mzml, read_text


def test_nothing_that_an_mzml_file_refers_to_is_fetched(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        text = mzml(head=f'<cvList><cv id="MS" URI="{url}/psi-ms.obo"/></cvList>').replace(
            "<mzML ",
            f'<!DOCTYPE mzML SYSTEM "{url}/mzML.dtd">\n'
            f'<mzML xsi:schemaLocation="http://psi.hupo.org/ms/mzml {url}/mzML.xsd" ',
        )
        assert_is_the_sample(read_text(tmp_path, text, "run.mzML")[0])
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
