"""A session from someone else is data: whatever it holds, the answer is a result or one line."""

import json
import random
import sqlite3
import tracemalloc
import zlib
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays

from engine import InputError, Model
from engine.live.frame_loader import FrameLoader
from engine.storage import codec
from engine.storage.reader import Reader
from engine.storage.schema import FORMAT, PIECE_NUMBERS
from engine.storage.summary import summarise
from engine.storage.tables import load_session
from flocktui.cli.main import main
from tests.engine.storage.helpers import FORMAT_1, FORMAT_2, edit, refusal


def cut(length):
    return lambda path: path.write_bytes(path.read_bytes()[:length])


def edited(*statements):
    return lambda path: edit(path, *statements)


def foreign(path):
    path.unlink()
    edit(path, "PRAGMA journal_mode = WAL", "CREATE TABLE frames (id)")


SPOILERS = {
    "empty": (cut(0), "is empty"),
    "cut in the header": (cut(40), "truncated"),
    "cut at a page": (cut(8192 * 5), "truncated"),
    "cut by a byte": (cut(-1), "truncated"),
    "text": (lambda path: path.write_text("x,y\n1,2\n"), "not a flocktui session"),
    "foreign": (foreign, "another program's SQLite"),
    "newer": (edited(f"PRAGMA user_version = {FORMAT + 1}"), "newer flocktui"),
    "view": (edited("DROP TABLE session", "CREATE VIEW session AS SELECT 1"), "its tables"),
    "trigger": (edited("CREATE TRIGGER t INSERT ON frames BEGIN SELECT 1; END"), "its tables"),
    "no segments": (edited("DELETE FROM segments"), "no segments"),
    "chains": (edited("UPDATE segments SET chains = 1e9"), "chains must be"),
    "nested": (edited(("UPDATE segments SET model = ?", ["[" * 1999])), "in segment 0"),
    "sweeps": (edited("UPDATE records SET sweeps = sweeps + 1"), "do not add up"),
    "pickle": (edited("UPDATE arrays SET dtype = '|O'"), "unknown type"),
}


@pytest.mark.parametrize("name", SPOILERS)
def test_every_command_names_the_cause_and_leaves_the_file_alone(capsys, session, tmp_path, name):
    spoil, cause = SPOILERS[name]
    spoil(session)
    before = session.read_bytes()
    for words in (["replay", "--json"], ["resume", "--sweeps", 1], ["export", "--out", tmp_path]):
        assert main([*map(str, words), str(session)]) == 2
        printed = capsys.readouterr()
        assert (printed.out, printed.err.count("\n")) == ("", 1)
        assert cause in printed.err
    assert session.read_bytes() == before
    assert list(tmp_path.rglob("*")) == [session.parent, session]


def test_what_is_not_a_file_is_named(tmp_path):
    assert "there is no file" in refusal(summarise, tmp_path / "absent.flock")
    assert "is a folder" in refusal(summarise, tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_journal_that_names_another_file_is_not_played(session):
    session.with_name("copy.flock-journal").write_bytes(bytes.fromhex("d9d505f920a163d7") * 100)
    assert "not written by flocktui" in refusal(summarise, session)


def test_a_damaged_checkpoint_reaches_no_kernel(capsys, session):
    edit(session, "DELETE FROM checkpoint WHERE chain = 1")
    before = session.read_bytes()
    assert main(["resume", str(session), "--sweeps", "1"]) == 2
    assert "checkpoint is damaged" in capsys.readouterr().err
    assert session.read_bytes() == before


def crowd(path):
    """A valid flock of 9,000 birds in one spot, which is 40 million links in a few bytes."""
    model, state = json.dumps(Model(birds=9000, nc=5).to_dict()), np.full((9000, 3), 0.5)
    edit(
        path,
        ("UPDATE segments SET model = ? WHERE id = 1", [model]),
        ("INSERT INTO arrays VALUES (99999, '<f8', '9000,3', ?)", [*codec.encode(state)]),
        "UPDATE flocks SET state = 99999 WHERE segment = 1",
    )


@pytest.mark.parametrize(
    "spoil",
    [
        edited("UPDATE arrays SET shape = '4,100000,100000'"),
        edited(("UPDATE arrays SET data = ? WHERE id < 9", [zlib.compress(bytes(50_000_000), 1)])),
        edited("UPDATE flocks SET caption = hex(zeroblob(2000000)) WHERE frame < 2"),
        crowd,
    ],
)
def test_a_small_file_cannot_demand_much_memory(session, spoil):
    def read_everything():
        with Reader(session) as reader:
            for frame in range(reader.frames):
                reader.shot(reader.segment_at(frame), reader.parts(frame)[2])
            reader.last_frame(reader.segments[0])

    spoil(session)
    tracemalloc.start()
    message = refusal(read_everything)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "damaged" in message
    assert peak < 10_000_000


def test_loading_stops_at_its_limit(session):
    assert "max_bytes" in refusal(load_session, session, max_bytes=10_000)


def outcome(path):
    with suppress(InputError), Reader(path) as reader:
        json.dumps(summarise(path), allow_nan=False)
        loader = FrameLoader(reader)
        for frame in (0, reader.frames - 1):
            loader.show(frame)
        loader.find("split", 0, backwards=False)
        reader.checkpoint(reader.last_frame(reader.segments[-1]).plan)
        return "read"
    return "refused"


def columns_of(path):
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        query = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"
        return set(database.execute(query))


@pytest.mark.slow
def test_any_value_in_any_column_is_read_or_refused(session):
    values = [None, 0, 2**63 - 1, "text"]
    outcomes, first = set(), columns_of(FORMAT_1)
    for example, columns in ((FORMAT_1, first), (FORMAT_2, columns_of(FORMAT_2) - first)):
        for table, column in sorted(columns):
            for value in values:
                session.write_bytes(example.read_bytes())
                with closing(sqlite3.connect(session)) as database, suppress(sqlite3.Error):
                    database.execute("PRAGMA synchronous = OFF")
                    database.execute(f"UPDATE OR REPLACE {table} SET {column} = ?", [value])
                    database.commit()
                outcomes.add(outcome(session))
    assert outcomes == {"read", "refused"}


def test_flipped_bytes_are_read_or_refused(session):
    rng, outcomes = random.Random(0), set()
    for _ in range(60):
        spoiled = bytearray(FORMAT_1.read_bytes())
        for _ in range(8):  # at the ends of pages, where SQLite keeps its own structure
            spoiled[8192 * rng.randrange(12) + rng.randrange(-300, 100)] = rng.randrange(256)
        session.write_bytes(spoiled)
        outcomes.add(outcome(session))
    assert outcomes == {"read", "refused"}


def round_trip(array):
    pieces = list(codec.encode(array))
    return codec.decode(*codec.describe(array), pieces.__getitem__, array.nbytes)


@given(
    arrays.arrays(
        arrays.integer_dtypes() | arrays.floating_dtypes(sizes=(32, 64)) | arrays.boolean_dtypes(),
        arrays.array_shapes(min_dims=0, min_side=0),
    )
)
def test_arrays_of_either_byte_order_come_back_the_same(array):
    back = round_trip(array.T)
    assert back.dtype == array.dtype.newbyteorder("=")
    np.testing.assert_array_equal(back, array.T.astype(back.dtype), strict=True)


def test_a_large_array_goes_in_pieces():
    array = np.arange(2 * PIECE_NUMBERS + 2).reshape(-1, 2)
    assert len(list(codec.encode(array))) == 3
    assert np.array_equal(round_trip(array), array)
