"""Small files in the layouts of real ones, opened as a user would."""

import pytest

from tests.engine.tracks.readers.helpers import FILES, suggestion_in


@pytest.fixture
def opened(command):
    """The birds, frames and dimensions that `inspect` finds, once `fit` has had no doubt either."""

    def run(*words):
        status, fit, _ = command("fit", *words, "--json")
        facts = command("inspect", *words, "--json")[1]
        assert (status, facts["warnings"], len(fit["frames"])) == (0, [], facts["frames"])
        return " ".join(facts["ids"]), facts["frames"], facts["dim"]

    return run


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("dlc_multi.csv", ("fish1 fish2 fish3 fish4", 3, 2)),
        ("motive.csv", ("tag1 tag2 tag3", 3, 3)),
        ("movebank_60N.csv", ("g0 g1 g2 g3 g4 g5 g6 g7", 3, 2)),
        ("movebank_repeated_row.csv", ("ada bea cyd", 2, 2)),
        ("per_bird_npz", ("0 1 2 3", 5, 2)),
        ("fasttrack.txt", ("0 1 2 3 4", 3, 2)),
        ("batid.csv", ("1 2 3 4 5", 3, 2)),
        ("wide_names.csv", ("Ida Jon Kai L-2", 3, 2)),
    ],
)
def test_the_file_s_name_is_enough(opened, name, expected):
    assert opened(FILES / name) == expected


@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [
        ("motive.csv", "_,t,_,_,_,_,x,y,z,_,...", ("1 2 3", 3, 3)),
        ("movebank_repeated_row.csv", "x=location-long,y=location-lat", ("ada bea cyd", 2, 2)),
        ("fasttrack.txt", "x=xBody,y=yBody,t=imageNumber", ("0 1 2 3 4", 3, 2)),
        ("hint_2d_eight_columns.csv", "t,_,x,y,_,_,vx,vy", ("0 1 2 3 4 5 6 7", 4, 2)),
    ],
)
def test_columns_can_still_be_given(opened, name, columns, expected):
    assert opened(FILES / name, "--columns", columns) == expected


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        ([FILES / "two_arrays.mat"], ("0 1 2 3 4 5", 4, 3)),
        ([FILES / "per_bird_csv"], ("bird_P bird_Q bird_R bird_S", 5, 3)),
        (sorted(FILES.glob("per_bird_csv/*")), ("bird_P bird_Q bird_R bird_S", 5, 3)),
    ],
)
def test_one_suggestion_is_enough(command, opened, paths, expected):
    words = suggestion_in(command("fit", *paths)[2])
    assert words[1].endswith("vx,vy,vz")
    assert opened(*paths, *words) == expected


@pytest.mark.parametrize(
    ("name", "wrong", "warning"),
    [
        ("hint_2d_eight_columns.csv", "t,id,x,y,z,vx,vy,vz", "disagree with the differences"),
        ("per_bird_csv/bird_P.csv", "t,x,y,...", "are the velocity of"),
        ("dlc_multi.csv", "t,x,y,...", "like a likelihood"),
    ],
)
def test_a_wrong_reading_is_not_suggested_and_draws_a_warning(command, name, wrong, warning):
    assert suggestion_in(command("fit", FILES / name)[2]) is None
    _, fit, said = command("fit", FILES / name, "--columns", wrong, "--json")
    assert warning in said
    assert any(warning in line for line in fit["warnings"])
    assert "about the file" in command("fit", FILES / name, "--columns", wrong)[2].splitlines()[-1]


def test_reshuffled_birds_have_their_own_velocities(command):
    path = FILES / "hint_2d_eight_columns.csv"
    fit = command("fit", path, "--columns", "t,_,x,y,_,_,vx,vy", "--json")[1]
    assert fit["frames"][1]["polarisation"] == pytest.approx(0.694, abs=5e-4)


@pytest.mark.parametrize("columns", [[], ["--columns", "x=location-long,y=location-lat"]])
def test_degrees_give_the_j_of_metres(command, columns):
    metres = command("fit", FILES / "movebank_60N_metres.csv", "--frame", 1, "--json")[1]
    degrees = command("fit", FILES / "movebank_60N.csv", "--frame", 1, "--json", *columns)[1]
    assert metres["median_J"] == pytest.approx(171, abs=1)
    assert degrees["median_J"] == pytest.approx(metres["median_J"], rel=0.02)


@pytest.mark.parametrize("name", ["one_animal.csv", "bonsai_one_animal.csv"])
@pytest.mark.parametrize("verb", ["fit", "inspect"])
def test_one_animal_is_no_flock(command, verb, name):
    status, _, said = command(verb, FILES / name)
    assert status == 2
    assert "holds one animal" in said.splitlines()[-1]
    assert "or their folder" in said.splitlines()[-1]


def test_a_frame_with_too_few_birds_names_those_that_have_enough(command):
    status, _, said = command("fit", FILES / "late_flock.csv", "--frame", 0)
    assert status == 2
    assert "frame 0 has 1 bird," in said
    assert said.endswith("frames 1 and 2 can be fitted\n")


def test_names_that_differ_in_case_are_both_named(command):
    assert "IDA and Ida" in command("inspect", FILES / "name_case.csv", "--json")[1]["warnings"][0]


def test_the_options_for_reading_reach_the_reader(command):
    path = FILES / "dlc_multi.csv"
    facts = command("inspect", path, "--point", "head", "--frames", "1:2", "--json")[1]
    assert (facts["frames"], facts["time"]) == (2, 1)
    assert "a position is that of head" in facts["notes"]
    assert "lower --min-confidence" in command("fit", path, "--min-confidence", 0.99)[2]
