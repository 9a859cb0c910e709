"""A flying flock's session: its checkpoint, and what its exports carry."""

import json
import re

import networkx
import numpy as np
import pandas as pd
import pytest

from engine.sampling.run import Run
from engine.storage import codec
from engine.storage.export import export_session
from engine.storage.reader import Reader
from engine.storage.tables import HEADING_AXES, load_session
from tests.engine.storage.helpers import FLYING, edit, refusal

OPTIONS = "--ensemble flying -N 16 --nc 4 --J 8 --dim 2 --speed 0.5 --seed 2 --threads 1"


@pytest.fixture
def path(command, tmp_path):
    """Fifty sweeps, in two sittings."""
    path = tmp_path / "a.flock"
    assert command("run", *OPTIONS.split(), "--sweeps", 27, "--save", path)[0] == 0
    assert command("resume", path, "--sweeps", 23)[0] == 0
    return path


@pytest.fixture
def run():
    run = Run.start(FLYING.replace(speed=0.5), seed=2)
    run.advance(50)
    return run


def replace_array(path, table, name, array):
    where = f"id IN (SELECT array FROM {table} WHERE name = '{name}')"
    values = (*codec.describe(array), next(iter(codec.encode(array))))
    edit(path, (f"UPDATE arrays SET dtype = ?, shape = ?, data = ? WHERE {where}", values))


def test_a_resumed_flight_ends_on_the_very_same_bits(path, run):
    with Reader(path) as reader:
        saved = reader.checkpoint(reader.last_frame(reader.segments[-1]).plan)
    np.testing.assert_equal(saved.chains, run.checkpoint())


def test_every_format_has_the_true_headings_the_speed_and_the_time(path, run, tmp_path):
    def exported(format):
        return export_session(path, tmp_path / format, format)[0]

    headings, folder = run.headings().astype(np.float32), exported("csv").parent
    arrays, document = np.load(exported("npz")), json.loads(exported("json").read_text())
    for column in (
        lambda table, name: pd.read_csv(folder / f"{table}.csv")[name].to_numpy(),
        lambda table, name: arrays[f"{table}_{name}"],
        lambda table, name: document[table][name],
        lambda table, name: getattr(load_session(path), table)[name],
    ):
        found = np.column_stack([column("positions", axis)[-16:] for axis in HEADING_AXES])
        np.testing.assert_array_equal(found.astype(np.float32), headings)
        assert (column("segments", "speed")[0], column("flocks", "flight_time")[-1]) == (0.5, 50)
    graph = networkx.read_graphml(exported("graphml"))
    found = [[bird[axis] for axis in HEADING_AXES] for bird in graph.nodes.values()]
    np.testing.assert_array_equal(found, headings)
    assert (graph.graph["speed"], graph.graph["flight_time"]) == (0.5, 50)
    comment, *birds = exported("xyz").read_text().splitlines()[-17:]
    np.testing.assert_array_equal(np.loadtxt(birds, usecols=(4, 5, 6)), headings)
    assert " speed=0.5 flight_time=50.0 " in comment


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("state", np.full((16, 2), 1.5)),
        ("headings", np.zeros((16, 3))),
        ("headings", np.ones((15, 3))),
        ("unaligned", np.zeros((16, 3))),
        ("turns", np.full((16, 3), np.nan)),
        ("order", np.zeros(16, np.int32)),
        ("order", np.arange(1, 17, dtype=np.int32)),
        ("generator", np.zeros(4, np.uint64)),
    ],
)
def test_a_damaged_checkpoint_is_refused_in_one_line(path, command, name, array):
    replace_array(path, "checkpoint", name, array)
    status, _, err = command("resume", path, "--sweeps", 1)
    assert status == 2 and re.fullmatch(".*checkpoint is damaged.*\n", err)


def test_a_damaged_time_is_refused(path):
    replace_array(path, "bird_arrays", "flight_time", np.zeros((16, 2)))
    assert "flight_time needs one value" in refusal(load_session, path)
