import pytest

from engine.statistics.estimate import Estimate
from engine.words import interval, with_error
from flocktui.text import printable, probability


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.58512, 0.0041, "0.585 ± 0.004"),
        (0.58512, 0.0021, "0.5851 ± 0.0021"),
        (1.634e-6, 5.2e-8, "(1.63 ± 0.05)e-6"),
        (-0.0005, 0.037, "0.00 ± 0.04"),
        (1234.5, 41.0, "1234 ± 41"),
    ],
)
def test_a_value_has_the_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (0.99934, 1.0, "> 0.99934"),
        (0.0, 0.00204, "< 0.0021"),
        (0.0, 2.04e-6, "< 2.1e-06"),
        (0.4213, 0.5571, "0.42 to 0.56"),
        (1.512e-6, 1.713e-6, "1.51e-06 to 1.72e-06"),
    ],
)
def test_an_interval_is_rounded_outwards(low, high, text):
    assert interval(low, high) == text


def test_a_value_with_no_error_never_looks_sure():
    assert probability(None) == probability(Estimate()) == "no samples"
    assert probability(Estimate(p_connected=0.4321)) == "about 0.4"
    assert probability(Estimate(p_connected=1.0, p_connected_interval=(0.985, 1.0))) == "> 0.985"
    scarce = Estimate(p_connected=0.9996, p_connected_interval=(0.99897, 0.9999))
    assert probability(scarce) == "> 0.9989"


def test_control_characters_never_reach_the_terminal():
    assert printable("é\x1b[2J\nλ") == "é\\x1b[2J\\nλ"
