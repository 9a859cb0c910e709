"""What format 2 can hold, and that format 1 goes on working."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from engine import Flock, Model, load_session, sample
from engine.live.frame_loader import FrameLoader
from engine.model.headings import unit
from engine.sampling import chain
from engine.sampling.chain import observe
from engine.sampling.run import Run
from engine.statistics.history import Readings
from engine.storage import codec
from engine.storage.database import opened
from engine.storage.export import FORMATS, export_session
from engine.storage.files import create_session, draft_database
from engine.storage.frames import FlockShot, Plan, SessionFrame
from engine.storage.reader import Reader
from engine.storage.summary import summarise
from engine.storage.writer import Writer
from flocktui.cli.main import main
from tests.engine.storage.helpers import (
    FORMAT_1,
    GRAPH,
    GRAPH_OPTIONS,
    LaterModel,
    command_json,
    edit,
    refusal,
    timeless,
)

HEADINGS = unit(np.random.default_rng(0).standard_normal((GRAPH.birds, 3)))


def format_number(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def test_reading_format_1_never_alters_it(capsys, session, tmp_path):
    for name in FORMATS:
        export_session(session, tmp_path / "out", name)
    load_session(session)
    assert command_json(capsys, "replay", session)["c_int"] is None
    assert session.read_bytes() == FORMAT_1.read_bytes()
    assert pd.read_csv(tmp_path / "out" / "about.csv").format.tolist() == [1]


@pytest.mark.slow
def test_format_1_resumes_with_its_counts_and_gains_c_int(capsys, session):
    """The moves are not those that made it, so its seed gives another stream."""
    before, earlier = summarise(session), load_session(session)
    resumed = command_json(capsys, "resume", session, "--sweeps", before["sweeps"])
    assert (format_number(FORMAT_1), format_number(session)) == (1, 2)
    assert timeless(summarise(session)) == timeless(resumed)
    for name, column in earlier.positions.items():
        np.testing.assert_array_equal(load_session(session).positions[name][: len(column)], column)

    assert resumed["sweeps"] == 2 * before["sweeps"]
    shared = pd.DataFrame(earlier.trace).merge(
        pd.DataFrame(load_session(session).trace), on=["segment", "chain", "sweep"]
    )
    assert len(shared) >= len(earlier.trace["sweep"]) // 2  # the trace thins as it grows
    assert shared.components_x.equals(shared.components_y)

    fresh = sample(Model.from_dict(before["model"]), seed=1, sweeps=resumed["sweeps"]).to_dict()
    for name in ("p_connected", "mean_components", "c_int"):
        error = np.hypot(resumed[f"{name}_error"], fresh[f"{name}_error"])
        assert abs(resumed[name] - fresh[name]) < 4 * error


def test_a_migration_that_is_not_committed_leaves_format_1(session):
    with Reader(session) as reader:
        ending = reader.last_frame(reader.segments[-1])
    with opened(session, writable=True) as database:
        Writer(database).add(ending, 1.0)
    assert session.read_bytes() == FORMAT_1.read_bytes()


def test_another_programs_index_does_not_stop_a_writer(session):
    with Reader(session) as reader:
        ending, frames = reader.last_frame(reader.segments[-1]), reader.frames
    with opened(session, writable=True) as database:
        writer = Writer(database)
        for statement in ("CREATE INDEX mine ON frames (seconds)", "SELECT 1", "DROP INDEX mine"):
            writer.add(ending, 1.0)
            writer.commit(1.0)
            edit(session, statement)
    assert summarise(session)["frames"] == frames + 3


def test_a_reader_of_format_1_is_not_upset_by_a_migration(capsys, session):
    with Reader(session) as reader:
        sweeps = reader.last_frame(reader.segments[-1]).record.history.sweeps
        command_json(capsys, "resume", session, "--sweeps", 5)
        assert format_number(session) == 2
        assert reader.last_frame(reader.segments[-1]).record.history.sweeps == sweeps


def observe_more(kind, ends):
    """Chains also report k, as a histogram and as a scalar."""
    k = ends["components"]
    in_bins = Readings(np.column_stack([k == 1, k > 1]).astype(float), np.array([0.5, 1.5, 9]))
    return observe(kind, ends) | {"pieces": in_bins, "k": Readings(k.astype(float))}


@pytest.fixture
def with_a_histogram(monkeypatch):
    monkeypatch.setattr(chain, "observe", observe_more)


def test_any_observable_is_recorded_resumed_replayed_and_exported(
    capsys, tmp_path, with_a_histogram
):
    path = tmp_path / "a.flock"
    command_json(capsys, "run", *GRAPH_OPTIONS, "--sweeps", 1001, "--save", path)
    resumed = command_json(capsys, "resume", path, "--sweeps", 1000)
    found = command_json(capsys, "run", *GRAPH_OPTIONS, "--sweeps", 2001)["observables"]
    assert found == resumed["observables"] == summarise(path)["observables"]
    whole = found["pieces"][0]
    assert whole["converged"] and abs(whole["value"] - resumed["p_connected"]) < 4 * whole["error"]
    with Reader(path) as reader:
        segments, _, _ = FrameLoader(reader).show(reader.frames - 1)
    assert segments[-1].result.observables == found

    export_session(path, tmp_path)
    rows = pd.read_csv(tmp_path / "observables.csv").query("name == 'pieces'")[list(whole)]
    assert rows.to_dict("records") == [pytest.approx(each) for each in found["pieces"]]
    sums = pd.read_csv(tmp_path / "sums.csv").query("in_estimate").fillna(0)
    totals = sums.groupby(["name", "low"])[["total", "weight"]].sum()
    expected = [found["c_int"], found["k"], *found["pieces"], found["polarisation"]]
    assert (totals.total / totals.weight).tolist() == pytest.approx([e["value"] for e in expected])


def test_an_observable_that_is_no_longer_measured_is_kept(capsys, tmp_path, with_a_histogram):
    path = tmp_path / "a.flock"
    command_json(capsys, "run", *GRAPH_OPTIONS, "--sweeps", 512, "--save", path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chain, "observe", observe)
        assert "pieces" in command_json(capsys, "resume", path, "--sweeps", 512)["observables"]
    sums = load_session(path).sums
    assert sums["weight"][sums["name"] == "k"].sum() == 4 * 512


@pytest.fixture(scope="module")
def full_original(tmp_path_factory):
    """A session with a histogram, and with headings beside its flock."""
    path = tmp_path_factory.mktemp("full") / "full.flock"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chain, "observe", observe_more)
        run = Run.start(GRAPH, seed=1)
        run.advance(50)
    shot = FlockShot(50, Flock.from_state(GRAPH, run.state()), bird_arrays={"headings": HEADINGS})
    with draft_database(path, overwrite=False) as database:
        create_session(database, 1)
        Writer(database).add(SessionFrame(Plan(0, GRAPH, 1, "auto", 4), run.record, shot=shot), 0.0)
        database.commit()
    return path


@pytest.fixture
def full(full_original, tmp_path):
    return shutil.copyfile(full_original, tmp_path / "full.flock")


def read_all(path):
    with Reader(path) as reader:
        json.dumps(summarise(path), allow_nan=False)
        return reader.shot(reader.segments[0], 0)


def test_arrays_of_the_birds_come_back(full):
    np.testing.assert_array_equal(read_all(full).bird_arrays["headings"], HEADINGS)


def stored(array, first=9000):
    row = [first, *codec.describe(array), *codec.encode(array)]
    return "INSERT INTO arrays VALUES (?, ?, ?, ?)", row


def sums_of(weight, total, blocks=51):
    """Statements that give C_int these sums in every block."""
    sums = stored(np.full((4, blocks, 2), [weight, total], dtype=float))
    return (
        sums,
        stored(np.array([9000]), 9001),
        "UPDATE observables SET pages = 9001 WHERE name = 'c_int'",
    )


NEW_EDGES = "UPDATE observables SET edges = 9000 WHERE name = 'pieces'"
NEW_HEADINGS = "UPDATE bird_arrays SET array = 9000"
SPOILERS = {
    "a name that is markup": ["UPDATE observables SET name = '[b]=k' WHERE name = 'k'"],
    "no pages": [stored(np.zeros(0, int)), "UPDATE observables SET pages = 9000"],
    "too few blocks": sums_of(1, 1, blocks=50),
    "not a number": sums_of(1, np.nan),
    "a negative weight": sums_of(-1, 0),
    "too much weight": sums_of(2, 0),
    "a mean that overflows": sums_of(1e-300, 1e30),
    "edges out of order": [stored(np.array([2.0, 1.0, 3.0])), NEW_EDGES],
    "too many edges": [stored(np.arange(4.0)), NEW_EDGES],
    "too few birds": [stored(HEADINGS[1:]), NEW_HEADINGS],
    "infinite headings": [stored(HEADINGS * np.inf), NEW_HEADINGS],
    "long headings": [stored(HEADINGS * 1.5), NEW_HEADINGS],
    "flat headings": [stored(unit(HEADINGS[:, :2])), NEW_HEADINGS],
    "too many observables": [
        f"REPLACE INTO observables SELECT record, 'k{n}', edges, pages FROM observables"
        for n in range(32)
    ],
}


def test_sums_that_could_have_been_recorded_are_read(full):
    edit(full, *sums_of(1, 0.5))
    assert summarise(full)["c_int"] == 0.5


@pytest.mark.parametrize("name", SPOILERS)
def test_what_could_not_have_been_recorded_is_refused(full, name):
    edit(full, *SPOILERS[name])
    assert "is damaged" in refusal(read_all, full)


def test_a_later_option_has_its_default_where_it_is_absent_and_is_stored_only_if_used():
    stored = GRAPH.stored_dict()
    later = LaterModel.from_dict(stored)
    assert (later.wind, later.stored_dict()) == ("calm", stored)
    assert LaterModel.from_dict(later.replace(wind="gusty").stored_dict()).wind == "gusty"


def test_an_option_of_a_later_release_is_never_ignored(capsys, full):
    model = LaterModel(wind="u" * 5000).stored_dict()
    edit(full, ("UPDATE segments SET model = ?", [json.dumps(model)]))
    assert main(["replay", str(full), "--json"]) == 2
    assert "newer flocktui (its model has the option 'wind')" in capsys.readouterr().err
