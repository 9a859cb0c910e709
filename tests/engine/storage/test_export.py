import json
import math
import re
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from engine import Flock, Model
from engine.live.picture_maker import shot_of
from engine.live.sampler import LiveSource
from engine.sampling.run import Run
from engine.storage.errors import FileInTheWay
from engine.storage.export import FORMATS, export_session
from engine.storage.files import create_session, draft_database
from engine.storage.frames import Plan, SessionFrame
from engine.storage.reader import Reader
from engine.storage.summary import summarise
from engine.storage.tables import TABLES, load_session
from engine.storage.writer import Writer
from flocktui.cli.main import main
from tests.engine.storage.helpers import (
    FORMAT_2,
    GRAPH_OPTIONS,
    ROOT,
    command_json,
    edit,
    refusal,
    shown,
    sweeps_of,
)


@pytest.mark.slow
def test_csv_npz_and_json_hold_the_loaded_tables_to_the_last_bit(session, tmp_path):
    session.write_bytes(FORMAT_2.read_bytes())
    source = LiveSource.resumed(session)
    shown(source, sweeps_of)
    source.set_model(Model(birds=6, nc=9, dim=2, potential=[(0.1, 1 / 3), (math.pi / 3, -0.1)]))
    shown(source, lambda snapshot: sweeps_of(snapshot) > 200)  # enough to have measured g(r)
    source.close()
    for name in ("csv", "npz", "json"):
        export_session(session, tmp_path, name)
    loaded, archive = load_session(session), np.load(tmp_path / "session.npz")
    document = json.loads((tmp_path / "session.json").read_text(), parse_constant=pytest.fail)
    for table in TABLES[1:]:
        text = pd.read_csv(tmp_path / f"{table.name}.csv", dtype=str, na_filter=False)
        for name, column in getattr(loaded, table.name).items():
            assert len(column), table.name
            np.testing.assert_array_equal(archive[f"{table.name}_{name}"], column, strict=True)
            np.testing.assert_array_equal(
                np.array(document[table.name][name], column.dtype), column
            )
            if name != "z":
                expected = [str(value) if value == value else "" for value in column.tolist()]
                assert text[name].tolist() == expected
    assert (
        (tmp_path / "positions.csv")
        .read_text()
        .startswith("frame,segment,sweep,bird,x,y,vx,vy,vz\n")
    )
    assert np.isnan(archive["positions_z"]).all()
    about = pd.read_csv(tmp_path / "about.csv").iloc[0]
    assert (about.seed, about.version) == (2, loaded.version)
    assert "trace_stride" in about.thinning


def test_the_counts_give_the_estimates(session, tmp_path):
    export_session(session, tmp_path)
    counts = pd.read_csv(tmp_path / "counts.csv")
    for segment in summarise(session)["segments"]:
        for result in (segment, segment["random"]):
            own = counts[counts.segment == segment["segment"]]
            own = own[own.ensemble == result["model"]["ensemble"]]
            assert own.moves.sum() == result["moves"]
            kept = own[own.in_estimate]
            share = kept.moves[kept.components == 1].sum() / kept.moves.sum()
            assert share == pytest.approx(result["p_connected"], rel=1e-12)


@pytest.mark.parametrize("case", ["--interaction topological --nc 2", "--space graphs --nc 2"])
def test_graphml_is_the_last_flock_with_its_couplings(capsys, tmp_path, case):
    path = tmp_path / "a.flock"
    command_json(capsys, "run", "-N", 8, *case.split(), "--seed", 4, "--sweeps", 9, "--save", path)
    with Reader(path) as reader:
        flock = reader.shot(reader.segments[0], reader.parts(reader.frames - 1)[2]).flock
    (written,) = export_session(path, tmp_path, "graphml")
    graph = nx.read_graphml(written)
    assert (graph.is_directed(), graph.graph["seed"], graph.graph["sweep"]) == (
        flock.directed,
        4,
        9,
    )
    expected = (flock.couplings * flock.adjacency).toarray()
    assert np.array_equal(nx.to_numpy_array(graph, weight="J_ij"), expected)
    assert [label for _, label in graph.nodes(data="component")] == flock.labels.tolist()


def test_xyz_gives_back_the_flocks(session, tmp_path):
    lines = export_session(session, tmp_path, "xyz")[0].read_text().splitlines()
    flocks, model = load_session(session).flocks, Model(birds=6, nc=12, dim=2)
    assert len(lines) == 8 * (flocks["segment"] == 1).sum()
    for first in range(0, len(lines), 8):
        keys = dict(word.split("=") for word in shlex.split(lines[first + 1]))
        points = np.loadtxt(lines[first + 2 : first + 8], usecols=(1, 2, 3))
        assert (lines[first], keys["dim"], points[:, 2].any()) == ("6", "2", False)
        stored = flocks["components"][flocks["frame"] == int(keys["frame"])]
        assert [Flock.from_state(model, points[:, :2]).components] == stored.tolist()


def test_graphs_have_no_xyz_but_their_empty_tables_load(capsys, tmp_path):
    path = tmp_path / "a.flock"
    command_json(capsys, "run", *GRAPH_OPTIONS, "--sweeps", 1, "--save", path)
    assert "no positions" in refusal(export_session, path, tmp_path, "xyz")
    assert len(np.load(export_session(path, tmp_path, "npz")[0])["positions_x"]) == 0
    assert json.loads(export_session(path, tmp_path, "json")[0].read_text())["positions"]["x"] == []


def test_nothing_is_overwritten_unasked(session, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "edges.csv").write_text("mine")
    with pytest.raises(FileInTheWay):
        export_session(session, out)
    assert [path.read_text() for path in out.iterdir()] == ["mine"]
    assert "name a folder" in refusal(export_session, session, out / "edges.csv")
    assert main(["export", str(session), "--out", str(out), "--overwrite"]) == 0
    assert len(list(out.iterdir())) == len(TABLES)


def test_text_from_the_file_stays_text(session, tmp_path):
    text = '=1+1,"<a>\n\x1b'
    edit(session, ("UPDATE flocks SET caption = ?", [text]))
    edit(session, ("UPDATE segments SET version = ?", [text]))
    for name in ("csv", "graphml", "xyz"):
        export_session(session, tmp_path, name)
    assert set(pd.read_csv(tmp_path / "flocks.csv").caption) == {"'=1+1,\"<a>  "}
    assert nx.read_graphml(tmp_path / "segment-000.graphml").graph["version"] == '=1+1,"<a>'
    assert (tmp_path / "flocks.xyz").read_text().splitlines()[2].startswith("B ")


def run_example(page, word, monkeypatch):
    """Run the one Python block of a reference page that has this word."""
    text = (ROOT / "docs" / "reference" / page).read_text()
    (program,) = [p for p in re.findall(r"```python\n(.*?)```", text, re.DOTALL) if word in p]
    monkeypatch.chdir(ROOT)
    names = {}
    exec(program, names)
    return program, names


def test_the_analysis_in_the_manual_runs(monkeypatch):
    program, names = run_example("api.md", "in_estimate", monkeypatch)
    assert len([line for line in program.splitlines() if line]) <= 10
    whole = names["moves"][1] / names["moves"].sum(axis=1)
    assert whole.tolist() == pytest.approx(names["session"].segments["p_connected"].tolist())


def test_the_reader_in_the_format_page_agrees_with_ours(monkeypatch):
    _, names = run_example("session-format.md", "zlib", monkeypatch)
    last_flock = names["read_array"](names["state"])
    names["database"].close()
    positions = load_session(ROOT / "sessions" / "format-1.flock").positions
    assert last_flock[:, 1].tolist() == positions["y"][-6:].tolist()


@pytest.mark.parametrize(
    "model",
    [
        Model(interaction="topological", birds=48, nc=3, dim=2, headings="unit"),
        Model(interaction="topological", birds=48, nc=6),
    ],
    ids=["unit headings, torn, 2-D", "waves"],
)
@pytest.mark.slow
def test_every_export_has_the_headings_and_a_fit_gives_back_J(capsys, tmp_path, model):
    path, plan, frames = tmp_path / "a.flock", Plan(0, model, 1, "auto", 1), 20
    run = Run.start(model, seed=1, chains=1)
    with draft_database(path, overwrite=False) as database:
        create_session(database, 1)
        writer = Writer(database)
        for _ in range(frames):
            run.advance(30)
            shot = shot_of(plan, run.sweeps, run.state(), run.headings())
            writer.add(SessionFrame(plan, run.record, shot=shot), 1.0)
        database.commit()
    assert (shot.flock.components > 1) == (model.dim == 2)
    for name in FORMATS:
        export_session(path, tmp_path / name, name)
    for file in ("csv", "npz/session.npz", "json/session.json", "xyz/flocks.xyz"):
        found = command_json(capsys, "fit", tmp_path / file, "--max-nc", 7)
        assert found["median_nc"] == model.nc
        error = 1.25 * found["frames"][0]["J_error"] / frames**0.5  # of a median
        assert abs(found["median_J"] - model.J) < 4.5 * error
    table = pd.read_csv(tmp_path / "csv" / "headings.csv").tail(model.birds)
    np.testing.assert_allclose(table[["vx", "vy", "vz"]], shot.headings, atol=1e-12)
    assert table.component.tolist() == shot.flock.labels.tolist()
    bird = nx.read_graphml(tmp_path / "graphml" / "segment-000.graphml").nodes["5"]
    assert [bird["vx"], bird["vy"], bird["vz"]] == shot.headings[5].tolist()
    assert pd.read_csv(tmp_path / "csv" / "segments.csv").headings.tolist() == [model.headings]
