"""Every way out saves the session and puts the terminal back."""

import signal
import subprocess
import sys

import pytest

from engine.storage import library
from engine.storage.summary import summarise
from tests.flocktui.terminal.pty_terminal import FLOCKTUI, SAMPLED, SMALL_GRAPHS


def sweeps_on(terminal):
    digits, unit = terminal.wait_for(r"sweep ([\d,]+)([kM]?)").groups()
    return int(digits.replace(",", "")) * {"": 1, "k": 10**3, "M": 10**6}[unit]


def sweeps_in(path):
    return summarise(path)["sweeps"]


@pytest.mark.slow
def test_q_says_where_the_session_went(launch):
    terminal = launch()
    terminal.wait_for(SAMPLED)
    seen = sweeps_on(terminal)
    terminal.send("q")
    assert terminal.wait_for_exit() == 0 and terminal.is_restored
    (session,) = library.recent_sessions()
    assert bytes(session.path) in terminal.output and sweeps_in(session.path) >= seen
    assert library.interrupted_session() is None


@pytest.mark.parametrize(
    "ending",
    [
        "SIGTERM",
        *(pytest.param(each, marks=pytest.mark.slow) for each in ("SIGHUP", "SIGUSR1", "ctrl+c")),
    ],
)
def test_a_signal_saves_even_in_a_dialog(launch, ending):
    terminal = launch()
    terminal.wait_for(SAMPLED)
    seen = sweeps_on(terminal)
    terminal.send("s")
    terminal.wait_for("Save the session as")
    number = getattr(signal, ending, signal.SIGINT)
    terminal.send("\x03") if ending == "ctrl+c" else terminal.process.send_signal(number)
    assert terminal.wait_for_exit() == 128 + number and terminal.is_restored
    assert b"Traceback" not in terminal.output
    assert sweeps_in(library.interrupted_session().path) >= seen


@pytest.mark.slow
def test_a_closed_terminal_saves_even_with_no_signal_and_the_next_launch_resumes(launch):
    terminal = launch(command=("env", "--ignore-signal=HUP", *FLOCKTUI, *SMALL_GRAPHS))
    terminal.wait_for(SAMPLED)
    terminal.hang_up()
    assert terminal.wait_for_exit() == 128 + signal.SIGHUP
    path = library.interrupted_session().path
    before = sweeps_in(path)

    again = launch("-N", "13")
    again.wait_for("Resume the interrupted session")
    again.send("r")
    again.wait_for("birds N +12")
    again.wait_until(lambda: sweeps_on(again) > before)
    again.send("q")
    assert again.wait_for_exit() == 0 and sweeps_in(path) > before


@pytest.mark.slow
def test_a_terminal_that_has_stopped_reading_cannot_hold_it_for_ever(launch):
    terminal = launch()
    terminal.wait_for(SAMPLED)
    terminal.stall()
    terminal.process.terminate()
    assert terminal.process.wait(120) == 128 + signal.SIGTERM
    assert sweeps_in(library.interrupted_session().path) > 0


@pytest.mark.slow
def test_a_crash_restores_the_terminal_and_keeps_the_session(launch):
    program = (
        "import sys; from flocktui.cli.main import main;"
        "from flocktui.explorer.main_screen import MainScreen;"
        "MainScreen.action_nudge = lambda *_: 1 / 0; sys.exit(main())"
    )
    terminal = launch(command=(sys.executable, "-c", program, *SMALL_GRAPHS))
    terminal.wait_for(SAMPLED)
    terminal.send("m")
    assert terminal.wait_for_exit() == 1 and terminal.is_restored
    assert b"ZeroDivisionError" in terminal.output
    assert sweeps_in(library.interrupted_session().path) > 0


def test_with_no_terminal_one_line_points_to_run():
    done = subprocess.run(FLOCKTUI, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "flocktui run" in done.stderr and not library.recent_sessions()


def test_output_piped_to_head_ends_quietly():
    with subprocess.Popen(
        [*FLOCKTUI, "--help"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_the_explorer_and_the_options_of_run_load_without_the_numerical_libraries():
    program = (
        "import sys, flocktui.cli.explore, flocktui.explorer.app, flocktui.cli.run;"
        "assert not {'numpy', 'scipy', 'numba', 'plotext'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
