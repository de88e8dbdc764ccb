import pytest

from tests.support.cases import record_a_shift


@pytest.fixture(scope="session")
def state(tmp_path_factory):
    return record_a_shift(tmp_path_factory.mktemp("case") / "state")
