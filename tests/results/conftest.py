import pytest

from support.made_up_results import made_up_results, with_every_kind


@pytest.fixture(scope="module")
def results():
    return with_every_kind(made_up_results())


@pytest.fixture(scope="module")
def written(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    results.write(folder)
    return folder
