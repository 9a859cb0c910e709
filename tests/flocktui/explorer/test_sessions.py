"""Save, export, open, replay, branch and resume, through the keys."""

import threading
from pathlib import Path

import pandas as pd
import pytest

from engine.live import sampler
from engine.live.replay import ReplaySource
from engine.live.sampler import LiveSource
from engine.storage import library
from engine.storage.contents import Contents
from tests.engine.storage.helpers import edit
from tests.flocktui.explorer.helpers import SMALL_GRAPHS, exploring, record


@pytest.fixture
def session(tmp_path):
    return record(tmp_path / "old.flock")


@pytest.mark.slow
async def test_saving_asks_before_replacing_and_asks_again_after_a_failure():
    taken = Path("sessions/taken.flock")
    taken.parent.mkdir()
    taken.write_text("precious")
    async with exploring(LiveSource(SMALL_GRAPHS, threads=1)) as ui:
        await ui.until(lambda: ui.snapshot.segment.result)
        await ui.press("s")
        await ui.type("taken")
        await ui.see("already exists")
        await ui.press("enter")  # the first answer is the safe one
        await ui.type("sessions/taken.flock/below")
        await ui.see("cannot write")
        assert taken.read_text() == "precious"
        await ui.type("[b]mine")
        await ui.see(r"Saved as sessions/\[b\]mine.flock")
        await ui.press("s")
        await ui.type("taken")
        await ui.see("already exists")
        await ui.press("down", "enter")
        await ui.see("Saved as sessions/taken.flock")
    with Contents(taken) as contents:
        assert contents.segments[0].model == SMALL_GRAPHS


async def test_an_export_of_a_running_session_holds_what_is_on_screen():
    async with exploring(LiveSource(SMALL_GRAPHS, threads=1)) as ui:
        await ui.see(r"P_c +0\.")
        await ui.press("space")
        await ui.see("paused")
        await ui.press("e")
        await ui.see("tidy tables")
        await ui.press("enter")
        await ui.type("out")
        await ui.see(r"Exported \d+ files to out")
        shown = ui.snapshot.segment.result.p_connected
    assert pd.read_csv("out/segments.csv").p_connected[0] == pytest.approx(shown, rel=1e-12)


async def test_a_replay_is_steered_by_keys_and_branches_from_its_frame(session):
    recorded = session.read_bytes()
    async with exploring(ReplaySource(session)) as ui:

        async def reaches(frame):
            await ui.until(lambda: ui.snapshot.timeline.frame == frame)
            await ui.see(rf"frame +{frame + 1}/")

        line = ui.snapshot.timeline
        await ui.press(".", "home")
        await reaches(0)
        assert "seek" in ui.footer and "branch" in ui.footer and "save" not in ui.footer
        assert ui.text.splitlines()[-2].count("┃") == 1
        await ui.press("c")
        await reaches(line.segment_starts[1])
        await ui.press(",")
        await reaches(line.segment_starts[1] - 1)
        await ui.press("end", ">", ">", "<")
        await reaches(line.frames - 1)
        await ui.see("×2 ")
        await ui.press("x")
        await ui.see("No later split")
        await ui.press("X")
        await ui.until(
            lambda: ui.snapshot.timeline.frame < line.frames - 1 or len(ui.snapshot.notices) > 1
        )
        assert ui.snapshot.picture.flock.components > 1
        model = ui.model
        await ui.press("b")
        await ui.see("● sampling")
        assert ui.model == model and ui.snapshot.file != session and "frame" not in ui.text
    assert session.read_bytes() == recorded


@pytest.mark.slow
async def test_open_lists_sessions_and_refuses_a_file_that_is_none(session):
    Path("notes.flock").write_text("not a session")
    async with exploring(first := LiveSource(SMALL_GRAPHS.replace(birds=9), threads=1)) as ui:
        await ui.until(lambda: ui.snapshot.file)
        await ui.press("o")
        await ui.see(r"(?s)recording now.*N 9.*old.flock.*N 8 · n_c 2 .*2 segments")
        await ui.press("enter")
        await ui.type("missing")
        await ui.see("there is no file missing")
        await ui.type("notes.flock")
        await ui.see("Replay it")
        await ui.press("enter")
        await ui.see("┃ notes.flock")
        assert ui.app.source is first
        await ui.press("o")
        await ui.see("another session")
        await ui.press("end", "enter")
        await ui.see("Replay it")
        await ui.press("enter")
        await ui.see("frame")
        assert ui.snapshot.file.samefile(session)
        await ui.until(lambda: not any(each.running for each in library.recent_sessions()))


async def test_an_interrupted_session_is_offered_until_declined(tmp_path):
    for name in ("older", "newer"):
        record(tmp_path / f"{name}.flock", interrupted=True)
    async with exploring(LiveSource(SMALL_GRAPHS, threads=1), offer_resume=True) as ui:
        await ui.see("Resume the interrupted session")
        await ui.press("escape")
        await ui.until(lambda: "Resume" not in ui.text)
    assert library.interrupted_session() is None and (tmp_path / "older.flock").exists()


async def test_quitting_offers_to_save_a_session_that_could_not_be_recorded(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file" / "state"))
    async with exploring(LiveSource(SMALL_GRAPHS, threads=1)) as ui:
        await ui.see("(?s)NOT RECORDING.*Recording has stopped")
        await ui.press("q")
        await ui.see("Save it elsewhere")
        await ui.press("enter")
        await ui.type("rescued")
        await ui.see("(?s)sampling +rec.*Saved as")
    with Contents(Path("sessions/rescued.flock")) as contents:
        assert contents.frames > 0


async def test_a_replay_says_when_its_flock_is_older_than_its_frame(session):
    edit(
        session,
        "UPDATE frames SET seconds = 3 * id",
        "UPDATE frames SET (flock, spectrum) = (SELECT flock, spectrum FROM frames WHERE id = 2) "
        "WHERE id > 2 AND segment = 0",
    )
    async with exploring(ReplaySource(session)) as ui:
        ui.app.source.pause()
        ui.app.source.seek(8)
        await ui.until(lambda: ui.text.count("18 s earlier") == 2)  # the flock and spectrum
        await ui.press("2")
        await ui.see("this flock is from 18 s earlier")
        await ui.press("1")
        ui.app.source.seek(2)
        await ui.until(lambda: "earlier" not in ui.text)


async def test_space_pauses_and_resumes_while_the_chains_are_being_prepared(monkeypatch):
    ready, start = threading.Event(), sampler.start_run
    monkeypatch.setattr(sampler, "start_run", lambda *words: ready.wait(60) and start(*words))
    async with exploring(LiveSource(SMALL_GRAPHS, threads=1)) as ui:
        for footer in ("space resume", "space pause"):
            await ui.press("space")
            await ui.see(footer)
        ready.set()
        await ui.see("(?s)sampling.*P_c +0\\.")
