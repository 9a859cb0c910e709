"""How a table of options becomes a parser."""

import argparse
from typing import Literal

import pytest

from flocktui.cli.shared.options import Group, OneOf, Option, whole_number


@pytest.fixture
def parser():
    built = argparse.ArgumentParser(prog="p", add_help=False)
    either = OneOf(Option("--fast", bool, ""), Option("--rule", Literal["a", "b"], ""))
    size = Option("-N --birds COUNT", whole_number, "how many", default=3)
    Group("flock", Option("file FILE", str, ""), size, either).add_to(built)
    return built


def test_each_kind_of_option_is_shown_and_parsed(parser):
    assert all(part in parser.format_usage() for part in ("-N COUNT", "--fast | --rule {a,b}"))
    assert "flock:\n  FILE" in parser.format_help()
    found = parser.parse_args(["x", "--birds", "1e3", "--fast"])
    assert vars(found) == {"file": "x", "birds": 1000, "fast": True, "rule": None}
    assert parser.parse_args(["x"]).birds == 3


@pytest.mark.parametrize("words", ["--rule c", "--rule a --fast"])
def test_a_wrong_choice_and_a_clash_are_refused(parser, words):
    with pytest.raises(SystemExit):
        parser.parse_args(["x", *words.split()])
