import os
from pathlib import Path

import pytest

from engine import InputError
from engine.live.sampler import LiveSource
from engine.storage import library
from engine.storage.lock import is_running, sole_writer
from tests.engine.storage.helpers import FORMAT_1, GRAPH


def unnamed(age):
    path = library.new_recording_path()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(FORMAT_1.read_bytes())
    os.utime(path, (1e9 - age, 1e9 - age))
    return path


def test_old_unnamed_recordings_go_but_no_named_or_running_one():
    paths = [unnamed(age) for age in range(library.KEPT_RECORDINGS + 3)]
    named = paths[-1].rename(paths[-1].with_name("mine.flock"))
    with sole_writer(paths[-2]):
        source = LiveSource(GRAPH)
        newest = source.flush().result()
        source.close()
    kept = {newest, *paths[: library.KEPT_RECORDINGS - 1], paths[-2], named}
    assert set(newest.parent.iterdir()) == kept


def test_recent_sessions_are_newest_first_and_readable(session):
    older, broken = unnamed(5), unnamed(1)
    broken.write_text("not a session")
    library.note_recording(session)
    listed = library.recent_sessions()
    assert [(info.path, info.named) for info in listed] == [(session, True), (older, False)]
    assert (listed[0].segments, listed[0].model.birds, listed[0].running) == (2, 6, False)


@pytest.mark.parametrize("interrupted", [False, True])
def test_only_an_interrupted_session_is_offered_and_only_until_declined(interrupted):
    source = LiveSource(GRAPH)
    path = source.flush().result()
    assert library.interrupted_session() is None
    source.close(interrupted)
    offer = library.interrupted_session()
    assert (offer and offer.path) == (path if interrupted else None)
    library.decline_resume(path)
    assert library.interrupted_session() is None
    assert path.exists()


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_session_that_ends_while_it_is_looked_up_is_seen_as_it_ended(interrupted, monkeypatch):
    source, last_model = LiveSource(GRAPH), GRAPH.replace(nc=4)
    source.flush().result()

    def ends_just_before(path):
        monkeypatch.setattr(library, "is_running", is_running)
        source.set_model(last_model)
        source.close(interrupted)
        return is_running(path)

    monkeypatch.setattr(library, "is_running", ends_just_before)
    offer = library.interrupted_session()
    assert (offer and offer.model) == (last_model if interrupted else None)


def test_names():
    assert library.path_for_name(" nc 12.5 ") == Path("sessions/nc 12.5.flock")
    assert library.path_for_name("./a.flock") == Path("a.flock")
    assert library.path_for_name("~/runs/a") == Path.home() / "runs/a.flock"
    for bad in ("", "  ", "runs/", "..", "a\0"):
        with pytest.raises(InputError):
            library.path_for_name(bad)
