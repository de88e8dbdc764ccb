"""What an earlier release wrote still opens whole.

The state folder holds 60 s of one simulated set. Gas reaches two detectors at 20 s, and the alarm
is acknowledged at 30 s.
"""

import gzip
from pathlib import Path

import pytest

from nuitwin.config import load_config
from nuitwin.twin import AlarmState, Twin
from nuitwin_models import Filter, load_network
from tests.support.environment import in_process
from tests.support.live import Rig

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_a_state_folder_keeps_its_readings_history_actions_and_alarms(release, tmp_path):
    (state := tmp_path / "state").mkdir()
    (state / "twin.db").write_bytes(gzip.decompress((release / "twin.db.gz").read_bytes()))
    with Rig(state) as rig:
        rig.settle()
        assert rig.status().alarms["gas_release"].state is AlarmState.ACKNOWLEDGED
        assert rig.status().risk["gas_release"] > 0.99
    files = {name: tmp_path / name for name in ("out", "risk", "actions")}
    in_process("export", "--state", state, *(f"--{name}={file}" for name, file in files.items()))
    lines = [len(file.read_text().splitlines()) for file in files.values()]
    assert lines == [1 + 966, 1 + 61, 1]  # Two tables with a header, and JSON Lines.


def test_a_learned_config_runs(release):
    (asset,) = load_config(release / "learned.toml").assets
    assert Twin(asset).outputs == ("fault", "gas_release")
    assert asset.sensors["flow"].baseline.mean == pytest.approx(50, abs=0.1)


def test_a_model_file_gives_the_same_answer(release):
    live = Filter(load_network(release / "model.yaml", slice_s=3600))
    assert live.step({"dry_running": "yes"})["puddle"]["yes"] == pytest.approx(0.348920769)
