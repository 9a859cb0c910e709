import os
import pty

import pytest

import engine
from flocktui.cli.main import main
from flocktui.text import probability
from tests.engine.storage.helpers import GRAPH, GRAPH_OPTIONS, command_json, process, timeless

RUN = ["run", *GRAPH_OPTIONS]


def test_json_is_the_result_of_the_same_seed_recorded_or_not(capsys, tmp_path):
    expected = timeless(engine.sample(GRAPH, seed=5, sweeps=700, chains=3))
    words = [*RUN, "--sweeps", 700, "--chains", 3]
    assert timeless(command_json(capsys, *words)) == expected
    assert timeless(command_json(capsys, *words, "--save", tmp_path / "a.flock")) == expected
    assert timeless(command_json(capsys, "replay", tmp_path / "a.flock")) == expected


def test_with_no_rule_it_reports_at_the_stated_error(capsys):
    result = engine.sample(GRAPH, seed=5, error=0.005)
    assert main(RUN) == 0
    printed = capsys.readouterr()
    assert probability(result) in printed.out
    assert f"4 chains of {result.sweeps:,} sweeps" in printed.out
    assert "warning" not in printed.err
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    assert "below 0.005, or for 60 seconds" in capsys.readouterr().out


def test_doubts_go_to_standard_error(capsys):
    assert main([*RUN, "--coupling", "0.1", "--sweeps", "3"]) == 0
    printed = capsys.readouterr()
    assert "too weak for the spin-wave" in printed.err and "--headings unit" in printed.err
    assert "not converged" in printed.err
    assert "NO:" in printed.out
    assert next(row for row in printed.out.splitlines() if "P_c" in row).endswith(" ?")
    assert "±" not in printed.out


def test_an_error_that_was_not_reached_is_pointed_out(capsys):
    assert main([*RUN, "--sweeps", "5000", "--error", "1e-6"]) == 0
    assert "before the error of P_c was below 1e-06" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words",
    [
        ["-N", "1"],
        ["--sweeps", "0"],
        ["--seconds", "nan"],
        ["--chains", "0"],
        ["--threads", "0"],
        ["--seed", "-1"],
        ["--method", "ldl"],
    ],
)
def test_bad_input_is_one_line_and_leaves_no_file(capsys, tmp_path, words):
    assert main(["run", "--save", str(tmp_path / "a.flock"), *words]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert list(tmp_path.iterdir()) == []


def test_a_file_is_overwritten_only_when_asked(capsys, tmp_path):
    path = tmp_path / "a ?#%20'.flock"
    path.write_text("mine")
    words = [*RUN, "--sweeps", "10", "--save", str(path)]
    assert main(words) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert path.read_text() == "mine"
    command_json(capsys, *words, "--overwrite")
    assert command_json(capsys, "replay", path)["sweeps"] == 10
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_that_cannot_be_written_is_refused_before_sampling(capsys, tmp_path):
    (tmp_path / "file").touch()
    assert main([*RUN, "--save", str(tmp_path / "file" / "a.flock")]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert "cannot write" in printed.err


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_the_report_can_be_ascii():
    ours, theirs = pty.openpty()
    settings = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "ascii"}
    with process(*RUN, "--sweeps", 5000, stderr=theirs, env=settings) as child:
        report = child.communicate()[0]
    drawn = os.read(ours, 1 << 16)
    os.close(ours), os.close(theirs)
    assert "+/-" in report
    assert b"%" in drawn and b"P_c" in drawn
    assert drawn.rfind(b"\x1b[?25h") > drawn.rfind(b"\x1b[?25l")  # the cursor is back


@pytest.mark.slow
def test_a_rare_run_is_saved_with_its_bias_and_resumes_exactly(capsys, tmp_path):
    words = ["run", "--space", "graphs", "-N", 64, "--nc", 6.5, "--rare", "--seed", 1]
    whole = command_json(capsys, *words, "--sweeps", 600)
    assert whole["biased"]
    assert 0 < whole["p_connected_error"] < whole["p_connected"] < 0.01
    command_json(capsys, *words, "--sweeps", 300, "--save", tmp_path / "a.flock")
    resumed = command_json(capsys, "resume", tmp_path / "a.flock", "--sweeps", 300)
    assert timeless(resumed) == timeless(whole)


def test_random_flocks_take_no_bias(capsys, tmp_path):
    assert main(["run", "--ensemble", "random", "--rare", "--save", str(tmp_path / "a.flock")]) == 2
    assert "motional ensemble" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(
    "words",
    [
        [*RUN, "--sweeps", 9, "--json"],
        pytest.param([*RUN, "--sweeps", 9], marks=pytest.mark.slow),
        ["-h"],
    ],
)
def test_a_full_standard_output_is_one_line(words):
    with open("/dev/full", "w") as full, process(*words, stdout=full) as child:
        err = child.communicate()[1]
    assert child.returncode == 2 and "Traceback" not in err
    assert err.endswith("flocktui: cannot write to standard output: no space left on device\n")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.slow
def test_a_full_standard_error_does_not_cost_the_result():
    with (
        open("/dev/full", "w") as full,
        process(*RUN, "--sweeps", 9, "--json", stderr=full) as child,  # it warns: not converged
    ):
        assert '"sweeps": 9' in child.communicate()[0] and child.returncode == 0
