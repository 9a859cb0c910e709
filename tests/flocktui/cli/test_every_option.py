"""Every option of every command, run once. The list comes from the parsers, so none is missed."""

import os
import shutil
import termios
from functools import partialmethod
from pathlib import Path

import pytest

from flocktui.cli import paper as paper_command
from flocktui.cli.main import COMMANDS, main, parser_of
from flocktui.explorer.app import Explorer
from tests.engine.storage.helpers import FORMAT_2
from tests.engine.studies.helpers import shrink_the_paper
from tests.engine.studies.test_cluster import SERVING, distributed
from tests.flocktui.cli.test_tracks import EXAMPLE

SMALL = "-N 6 --nc 3"
# The least that each command needs. A later option takes the place of an earlier one.
BASE = {
    None: SMALL,
    "run": f"{SMALL} --sweeps 40",
    "draw": f"{SMALL} --count 8 --out flocks.npz",
    "replay": "old.flock",
    "resume": "old.flock",
    "export": "old.flock --out out",
    "inspect": "birds.csv",
    "fit": "birds.csv --max-nc 3",
    "sweep": f"{SMALL} --sweeps 40 --out out",
    "crossover": "-N 8 --sweeps 40 --error 2",
    "tune": f"{SMALL} --tolerance 0.5 --out v.csv",
    "paper": "--out out",
}
# What follows each option that has neither choices nor can stand alone.
WORDS = {
    "--birds": "7",
    "--nc": "4",
    "--coupling": "20",
    "--J": "30",
    "--c-int": "0.9 --alignment-energy",
    "--seed": "3",
    "--ensemble": "flying,random",
    "--speed": "2 --ensemble flying --J 5",
    "--time-step": "0.05 --ensemble flying --J 5",
    "--cohesion": "0.1",
    "--cohesion-range": "0.5",
    "--core": "0.1",
    "--potential": "well.csv",
    "--threads": "1",
    "--workers": "1",
    "--scheduler": "{scheduler}",
    "--save": "new.flock",
    "--out": "elsewhere",
    "--curves": "study",
    "--fps": "2",
    "--sweeps": "35",
    "--seconds": "0.1",
    "--error": "0.5",
    "--chains": "2",
    "--count": "5",
    "--burn-in": "20",
    "--columns": "t,id,x,y,z,vx,vy,vz",
    "--point": "nose",
    "--min-confidence": "0.5",
    "--every": "0.1",
    "--frames": "0:1",
    "--frame": "1",
    "--box": "100",
    "--without": "3",
    "--lag": "0.1",
    "--max-frames": "2",
    "--rc": "3",
    "--max-nc": "2",
    "--max-angle": "40",
    "--target": "birds.csv",
    "--tolerance": "0.6",
}
# Where an option needs company, or other words, in one command.
IN_COMMAND = {
    (None, "--overwrite"): "--save old.flock",
    ("run", "--overwrite"): "--save old.flock",
    ("draw", "--out"): "flocks.csv",
    ("draw", "--every"): "2",
    ("fit", "--overwrite"): "--out out",
    ("resume", "--json"): "--sweeps 5",
    ("resume", "--pairs"): "--sweeps 5",
    ("tune", "--seconds"): "200",
    ("tune", "--space"): "positions",
    ("tune", "--ensemble"): "random",
    **{
        ("crossover", flag): f"{WORDS[flag]} --space positions --ensemble motional -N 4 --error 9"
        for flag in ("--cohesion", "--cohesion-range", "--core", "--potential")
    },
}
REFUSED = {("tune", "--speed"), ("tune", "--time-step")}
NEEDS_BODY_POINTS = ("--point", "--min-confidence")
READING = ("--columns", "--every", "--frames", "--box", "--without", *NEEDS_BODY_POINTS)


def cases():
    for name in (None, *COMMANDS):
        for action in parser_of(name)[1]._actions:
            flags = [flag for flag in action.option_strings if flag.startswith("--")]
            yield from (pytest.param(name, flag, action, id=f"{name} {flag}") for flag in flags)


def words_for(name, flag, action):
    if (name, flag) in IN_COMMAND:
        return IN_COMMAND[name, flag]
    if action.choices:
        usable = [each for each in action.choices if each not in (action.default, "ldl")]
        return str(usable[0 if flag == "--dim" else -1])
    return "" if action.nargs == 0 else WORDS[flag]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(FORMAT_2, "old.flock")
    shutil.copytree(Path(__file__).parents[2] / "engine/studies/format-1", "study")
    Path("well.csv").write_text("r,V\n0,-0.1\n1,0\n")
    _, header, *lines = EXAMPLE.read_text().splitlines()
    rows = [line.split(",") for line in lines[:360] if int(line.split(",")[1]) < 10]
    Path("birds.csv").write_text("\n".join([header, *map(",".join, rows)]))
    heads = [["scorer", *"s" * 30], ["individuals", *sorted("abcdefghij" * 3)]]
    heads += [["bodyparts", *["nose"] * 30], ["coords", *["x", "y", "likelihood"] * 10]]
    cells = [cell for row in rows for cell in (*row[2:4], "0.9")]
    frames = [[str(n), *cells[30 * n : 30 * n + 30]] for n in range(3)]
    Path("poses.csv").write_text("\n".join(map(",".join, heads + frames)))


@pytest.fixture
def screen(monkeypatch):
    """The explorer starts with no terminal, and leaves once it has drawn a frame."""

    async def leave(pilot):
        await pilot.pause(0.05)
        pilot.app.exit()

    monkeypatch.setattr(os, "isatty", lambda _: True)
    monkeypatch.setattr(termios, "tcgetattr", lambda _: None)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(
        Explorer, "run", partialmethod(Explorer.run, headless=True, auto_pilot=leave)
    )


@pytest.fixture
def scheduler(tmp_path):
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=SERVING,
        local_directory=tmp_path,
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.slow
@pytest.mark.usefixtures("folder", "screen")
@pytest.mark.parametrize(("name", "flag", "action"), list(cases()))
def test_it_runs(name, flag, action, request, monkeypatch, capsys):
    line = f"{name or ''} {BASE[name]} {flag} {words_for(name, flag, action)}"
    if name == "tune" and flag in READING:
        line += " --target birds.csv"
    if flag in NEEDS_BODY_POINTS:
        line = line.replace("birds.csv", "poses.csv")
    if flag == "--scheduler":
        line = line.format(scheduler=request.getfixturevalue("scheduler"))
    shrink_the_paper(monkeypatch)  # and with it every tuning
    monkeypatch.setattr(paper_command, "_pictures", lambda _: ())
    monkeypatch.setattr("engine.studies.matching._PRECISION", 0.2)
    try:
        status = main(line.split())
    except SystemExit as ending:  # --help and --version
        status = ending.code
    assert status == (2 if (name, flag) in REFUSED else 0), capsys.readouterr().err


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    "line",
    [
        "tune --target {} --out {}",
        "tune --target . --out {}",
        "tune --target {} --out link",
        "tune --potential {} --out ./{}",
        "run --potential {} --save {}",
        "draw --potential {} --out {}",
        "--potential {} --save link",
        "fit {} --out .",
        "export {} --out .",
    ],
)
def test_no_command_writes_over_its_own_input(line, command):
    name = "positions.csv" if "export" in line else "frames.csv"
    given = "old.flock" if "export" in line else "well.csv" if "potential" in line else "birds.csv"
    shutil.copyfile(given, name)
    Path("link").symlink_to(name)
    status, _, said = command(*line.format(name, name).split(), "--overwrite")
    assert (status, "is an input here" in said, said.count("\n")) == (2, True, 1)
    assert Path(name).read_bytes() == Path(given).read_bytes()
