"""A study folder of an earlier release keeps its points, its seeds and its settings."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

from engine import InputError, Model
from engine.studies.folder import locked_folder, read_points
from engine.studies.points import PointTemplate
from tests.engine.storage.helpers import LaterModel
from tests.engine.studies.helpers import GRAPHS, document

# Made by SWEEP, before points had observables. Never remake it.
FORMAT_1 = Path(__file__).with_name("format-1")
SWEEP = shlex.split("sweep --space graphs -N 6 --nc 2,3 --error 0.03 --seed 1 --workers 1")


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*.json")}


def test_its_points_are_reused_and_missing_ones_come_out_the_same(capsys, tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "study")
    results, unread = read_points(folder)
    assert (len(results), unread, files_in(folder)) == (4, 0, files_in(FORMAT_1))
    lost = min((folder / "points").iterdir())
    before = json.loads(lost.read_text())
    lost.unlink()

    points = document(capsys, *SWEEP, "--out", folder)["points"]
    assert sum(point["c_int"] is not None for point in points) == 1
    after = json.loads(lost.read_text())
    before["model"] = Model().to_dict() | before["model"]
    assert {key for key in before if before[key] != after[key]} <= {"sampling_seconds", "version"}
    assert files_in(folder / "points") == files_in(FORMAT_1 / "points") | {
        lost.name: lost.read_bytes()
    }
    assert read_points(folder)[0][0].observables == after["observables"] != {}


def test_a_later_option_changes_seeds_and_settings_only_where_it_is_used(tmp_path):
    models = (GRAPHS, LaterModel(**vars(GRAPHS)), LaterModel(**vars(GRAPHS), wind="gusty"))
    now, unused, used = (PointTemplate(model=model, seed=1) for model in models)
    names = [each.task(6, 3, "motional", 0.03).name for each in (now, unused, used)]
    assert names[0] == names[1] != names[2]
    assert now.to_dict() == unused.to_dict()
    with locked_folder(tmp_path, used.to_dict(), ()):
        pass
    with (
        pytest.raises(InputError, match="wind gusty, not unset"),
        locked_folder(tmp_path, unused.to_dict(), ()),
    ):
        pass
