"""What `import flocktui` offers, and what its long calls share: progress and Ctrl+C."""

import json
import signal
import subprocess
import sys

import pytest

import engine
import flocktui as ft
from engine.api.progress import CallMonitor
from engine.words import with_keywords
from tests.engine.sampling.harness import SIGMAS
from tests.engine.sampling.references import distribution_of_k
from tests.engine.storage.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MODEL = ft.Model(birds=8, nc=20, J=16)


@pytest.fixture
def press_at(monkeypatch):
    """Presses Ctrl+C so many times, at the first report of some progress in each call."""
    monkeypatch.setattr(CallMonitor, "_last_press", -1e9)

    def press(times=1):
        def advance_to(monitor, share, _):
            for _ in range(times * (share > 0 and not monitor.interrupted)):
                signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(CallMonitor, "advance_to", advance_to)

    yield press
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_flocktui_has_every_name_of_engine_and_the_reference_lists_them():
    reference = (ROOT / "docs/reference/api.md").read_text()
    assert ft.__all__ == engine.__all__ and set(dir(ft)) == set(engine.__all__)
    for name in engine.__all__:
        assert getattr(ft, name) is getattr(engine, name) and f"`{name}`" in reference
    assert not hasattr(ft, "Run")


def test_importing_and_making_a_model_loads_no_numpy():
    program = "import sys, flocktui; flocktui.Model(J=3); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_sample_saves_a_session_and_measures_g_as_the_command_does(tmp_path, command):
    path = tmp_path / "run.flock"
    result = ft.sample(MODEL, sweeps=400, seed=1, pairs=True, save=str(path))
    _, printed, _ = command(
        "run", "-N", 8, "--nc", 20, "--J=16", "--sweeps=400", "--seed=1", "--pairs", "--json"
    )
    timeless = {"sampling_seconds": 0}
    assert json.loads(json.dumps(result.to_dict())) | timeless == printed | timeless
    assert result.pairs[1].g == printed["pairs"][1]["g"] > 0
    assert ft.load_session(path).segments["p_connected"][0] == result.p_connected
    with pytest.raises(ft.InputError, match="overwrite=True"):
        ft.sample(MODEL, sweeps=1, save=path)
    assert command("resume", path, "--sweeps", 100, "--json")[1]["sweeps"] == 500


def test_sample_measures_a_rare_event():
    model = ft.Model(space="graphs", birds=6, nc=2, coupling=200)
    result = ft.sample(model, error=0.01, rare=True, seed=1)
    exact = distribution_of_k(model)[0][1]
    assert result.biased and exact < 0.005
    assert abs(result.p_connected - exact) < SIGMAS * result.p_connected_error < 0.2 * exact


def test_the_search_for_a_c_int():
    match = ft.match_c_int(ft.Model(space="graphs", birds=32, nc=12), 0.9, seed=1)
    assert ft.sample(match.model, sweeps=500, seed=2).c_int == pytest.approx(0.9, abs=0.001)


def test_a_result_prints_its_verdict_in_two_lines():
    short, long = (repr(ft.sample(MODEL, sweeps=each, seed=1)) for each in (5, 4000))
    assert "(not converged): too few sweeps" in short and "±" not in short
    assert " ± " in long and ", converged\n Model(" in long and long.endswith("seed 1>")


def test_progress_is_shown_only_where_it_is_watched_or_asked_for(capsys, monkeypatch):
    monkeypatch.setattr("engine.progress_bar._QUIET_SECONDS", 0)
    ft.sample(MODEL, sweeps=100)
    assert capsys.readouterr() == ("", "")
    ft.sample(MODEL, sweeps=100, progress=True)
    assert "P_c" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    ft.draw(MODEL, 100, seed=1)
    out, err = capsys.readouterr()
    assert out == "" and "burn-in" in err


def test_ctrl_c_keeps_the_result_and_the_session(press_at, tmp_path):
    press_at()
    with pytest.warns(UserWarning, match="interrupted, so this is the result so far"):
        result = ft.sample(MODEL, sweeps=10**9, save=tmp_path / "run.flock")
    assert ft.load_session(tmp_path / "run.flock").segments["sweeps"][0] == result.sweeps > 0


def test_ctrl_c_keeps_the_first_draws(press_at):
    whole = ft.draw(MODEL, 4, seed=1)
    press_at()
    with pytest.warns(UserWarning, match=r"only the first [\d,]+ of 1,000,000 draws"):
        part = ft.draw(MODEL, 10**6, seed=1)
    assert 4 <= len(part) == len(part.headings) < 10**6
    assert (part.positions[:4] == whole.positions).all()


def test_ctrl_c_keeps_the_mean_so_far(press_at):
    draws = ft.draw(MODEL, 50, seed=1)
    press_at()
    with pytest.warns(UserWarning, match="only the first 1 of 50 draws"):
        mean = draws.mean(lambda flock: flock.log_z)
    assert mean.value == draws[0].log_z and not mean.converged


def test_a_second_ctrl_c_stops_the_program_in_the_same_call_or_the_next(press_at):
    press_at()
    with pytest.warns(UserWarning, match="interrupted"), pytest.raises(KeyboardInterrupt):
        for _ in range(2):
            ft.sample(MODEL, sweeps=10**9)
    CallMonitor._last_press = -1e9
    press_at(times=2)
    with pytest.raises(KeyboardInterrupt):
        ft.sample(MODEL, sweeps=10**9)


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("raise n_c, or add --alignment-energy", "raise n_c, or add alignment_energy=True"),
        ("use --headings unit", "use headings='unit'"),
        ("with --out DIR, points are kept", "with out=, points are kept"),
        ("cannot write runs/--a/b--c", "cannot write runs/--a/b--c"),
    ],
)
def test_messages_name_keywords_rather_than_flags(message, reworded):
    assert with_keywords(message) == reworded
