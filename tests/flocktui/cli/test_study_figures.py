"""The plots of studies, and the files that they are saved in."""

import sys

from engine.studies.crossover import Crossover
from flocktui.cli.shared.study_plots import curves_caption, growth_plot, sweep_plots
from tests.engine.studies.helpers import SWEEP, made_up, run

SMALL = [*SWEEP, "-N", 6, "--nc", 3, "--ensemble", "random", "--threads", 1]


def both_rules(birds, ncs, metric=0.01):
    rules = {"metric": metric, "topological": 0.99}
    return [
        made_up(p, birds=birds, nc=nc, interaction=rule) for rule, p in rules.items() for nc in ncs
    ]


def test_each_size_has_both_rules_on_one_axis_and_claims_only_what_it_shows():
    clear, unclear = sweep_plots(both_rules(8, [2, 3]) + both_rules(64, [2, 40], metric=0.5))
    assert clear.title == "N = 8: at n_c = 3, a metric flock tears and a topological one holds"
    assert (clear.marks[0].x, clear.log_x) == (3, False)
    assert (unclear.title, unclear.marks[0].x, unclear.log_x) == ("N = 64", None, True)
    key = {each.label: each.marker for each in clear.series if each.label}
    drawn = {each.marker: each.y for each in clear.series if each.kind == "points" and each.y}
    assert {label: drawn[marker] for label, marker in key.items()} == {
        "metric motional": [0.01, 0.01],
        "topological motional": [0.99, 0.99],
    }


def test_many_sizes_get_a_plot_for_each_rule():
    plots = sweep_plots([result for birds in range(6, 13) for result in both_rules(birds, [2])])
    assert [plot.title for plot in plots] == ["metric, motional", "topological, motional"]


def test_the_caption_explains_a_metric_nc_only_where_it_is_not_a_count():
    assert "mean density" in curves_caption([made_up(0.5, space="positions", nc=40)])
    assert "mean density" not in curves_caption(both_rules(8, [2]))


def test_a_fitted_line_spans_only_the_converged_points():
    points = [Crossover(2**n, "motional", float(n), 0.1, n < 7) for n in (5, 6, 7)]
    series = growth_plot(points, law=False).series
    assert [each.x for each in series if each.kind == "line"] == [[32, 64]]
    assert [each.x for each in series if each.marker == "?" and each.x] == [[128]]


def test_a_figure_is_redrawn_unless_it_is_the_users(capsys, tmp_path):
    png, pdf = tmp_path / "sweep.png", tmp_path / "sweep.pdf"
    assert run(*SMALL, "--out", tmp_path) == 0
    first = png.read_bytes()
    assert (first[:4], pdf.read_bytes()[:4]) == (b"\x89PNG", b"%PDF")
    pdf.write_text("mine")
    assert run(*SMALL, "--nc", "2,3", "--extend", "--out", tmp_path) == 0
    assert (png.read_bytes() != first, pdf.read_text()) == (True, "mine")
    *_, warning, wrote = capsys.readouterr().err.splitlines()
    assert "sweep.pdf is not this study's figure" in warning
    assert "sweep.json and sweep.png in" in wrote


def test_without_matplotlib_the_data_are_still_written(capsys, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert run(*SMALL, "--out", tmp_path) == 0
    assert "'.[figures]'" in capsys.readouterr().err
    assert sorted(file.name for file in tmp_path.glob("sweep.*")) == ["sweep.csv", "sweep.json"]
