import pytest

from tests.support.live import Rig
from tests.support.servers import Receiver


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path / "state") as rig:
        yield rig


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver
