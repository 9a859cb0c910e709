"""Locales, colours, stray bytes, sizes and slow links."""

import re

import pytest

from flocktui.terminal.driver import KeyDecoder
from tests.flocktui.terminal.pty_terminal import SAMPLED


def colour_codes(terminal):
    """The first number of each colour that was set: 38 and 48 are beyond the 16."""
    codes = {
        int(n) for sgr in re.findall(rb"\x1b\[([\d;]+)m", terminal.output) for n in sgr.split(b";")
    }
    return {code for code in codes if code >= 30} - {39, 49}


@pytest.mark.slow
def test_in_the_c_locale_every_view_and_dialog_is_ascii_in_16_colours(launch):
    terminal = launch(env={"LANG": "C", "TERM": "xterm"})
    terminal.wait_for(r"P_c +0\.\d+\+/-0")
    tour = [
        ("2", "ln Z"),
        ("3", "Points"),
        ("4", "mean force"),
        ("5", r"# topological +o metric"),
        ("1?", "Help: Live"),
        ("?\x10", "Preset"),
        ("\x1b", "Chance whole"),
        ("s", "Save the session"),
        ("é".encode(), r"\| ?e "),
    ]
    for keys, expected in tour:
        terminal.send(keys)
        terminal.wait_for(expected)
    assert terminal.output.isascii()
    # No background is ever set, so a light terminal is as legible as a dark one.
    assert colour_codes(terminal) and colour_codes(terminal) <= set(range(31, 37))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "options", "is_ascii"),
    [
        ({"TERM": "linux"}, [], True),
        ({"TERM": "screen", "LC_ALL": "POSIX"}, ["--no-ascii"], False),
        ({}, ["--ascii"], True),
    ],
)
def test_ascii_is_chosen_by_the_terminal_or_the_user(launch, env, options, is_ascii):
    terminal = launch(*options, env=env)
    terminal.wait_for("birds N")
    assert terminal.output.isascii() == is_ascii


@pytest.mark.slow
def test_no_color_and_no_mouse(launch):
    terminal = launch("--no-mouse", "--theme", "dark", env={"NO_COLOR": "1"})
    terminal.wait_for(SAMPLED)
    terminal.wait_for("■")
    assert not colour_codes(terminal) and b"?1000h" not in terminal.output


def test_stray_bytes_neither_crash_it_nor_deafen_it_nor_count_as_keys(launch):
    terminal = launch()
    terminal.wait_for("n_c +4 ")
    strays = [b"\xe9", b"\xff\xfe", b"\x1b[M \xc3\xa9", b"\x1b[M#\xe0q", b"\x1b[99999999999u"]
    for nc, stray in enumerate(strays, 5):
        terminal.send(stray + b"+")
        terminal.wait_for(f"n_c +{nc} ")
    terminal.send("\x1b[<0;62;7M\x1b[<0;62;7m")  # a click on the third parameter
    terminal.wait_for("birds N +‹")


@pytest.mark.slow
def test_keys_that_arrive_in_one_burst_go_where_they_were_meant(launch):
    terminal = launch()
    terminal.wait_for("birds N")
    terminal.send("\x1b[B\r7\rsmy-quick.one\r")
    terminal.wait_for("Saved as sessions/my-quick.one.flock")
    terminal.wait_for("(?s)rule +metric.*n_c +‹7›")


def test_a_key_or_a_mouse_report_may_arrive_in_pieces():
    decoder = KeyDecoder()
    data = "é".encode() + b"\x1b[M \xc3\xa9q\x1b[A\xe9\x1b"
    assert "".join(decoder.decode(bytes([byte])) for byte in data) == "éq\x1b[A"
    assert decoder.decode(b"") == "é\x1b"


@pytest.mark.slow
def test_resizing_down_and_back_and_then_a_pause_sends_nothing(launch):
    terminal = launch(env={"COLUMNS": "80", "LINES": "24"})
    terminal.wait_for(SAMPLED)
    terminal.resize(20, 5)
    terminal.wait_for("Needs 64×18")
    terminal.resize(120, 36)
    terminal.wait_for("(?s)flocktui.*Chance whole.*presets")
    terminal.send(" ")
    terminal.wait_for("paused")
    terminal.wait_for_quiet()
    assert terminal.read_for(1) == 0


@pytest.mark.slow
def test_frames_do_not_pile_up_on_a_slow_link(launch):
    terminal = launch("--fps", "30", link_rate=50_000)
    terminal.wait_for(SAMPLED)
    terminal.link_rate = 1000
    worst = 0
    for _ in range(30):
        terminal.read_for(0.1)
        worst = max(worst, terminal.backlog)
    assert 0 < worst < 15_000  # a few frames; unchecked, it would be dozens
