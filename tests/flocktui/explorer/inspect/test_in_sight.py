"""Small flocks are shown whole, and in any flock what a move changed is in sight."""

import itertools

import numpy as np
import pytest
from textual.geometry import Size

from engine import Model
from flocktui.explorer.inspect.layout import PanelLayout
from flocktui.explorer.inspect.panels.matrix import KINDS
from tests.flocktui.explorer.inspect.helpers import open_inspector, still


def flat(birds, nc, **options):
    return Model(birds=birds, nc=nc, dim=2, boundary="periodic", **options)


def matrix_on_screen(inspector, kind):
    """The number and the mark of each entry in sight, by its row and column."""
    columns, *rows = (
        " ".join(row).replace("*", "* ").split() for row in inspector.rows(f"#{kind}")
    )
    return {
        (int(row[0]) - 1, int(column) - 1): (float(text.rstrip("*")), text.endswith("*"))
        for row in rows
        if row[0].isdigit()
        for column, text in zip(columns, row[1:], strict=True)
    }


def assert_whole(inspector, kind):
    change, shown = inspector.editor.scene.comparison, matrix_on_screen(inspector, kind)
    old, new = (getattr(each, kind).toarray() for each in (change.old, change.new))
    numbers, marks = np.array(list(shown.values())).T
    assert numbers == pytest.approx(new.ravel(), rel=0.05)
    assert np.array_equal(marks, ~np.isclose(old, new).ravel())


def assert_every_eigenvalue(inspector):
    shown = [float(row[2]) for row in inspector.rows("#eigenvalues") if row[0].isdigit()]
    assert shown == pytest.approx(inspector.flock.eigenvalues, rel=0.006)


@pytest.mark.parametrize(
    ("model", "size"),
    [
        (flat(8, 4), (80, 24)),
        (flat(8, 2, interaction="topological"), (80, 23)),  # a replay has a row less
        (flat(16, 4), (160, 48)),
        (flat(16, 2, interaction="topological"), (160, 47)),
    ],
)
async def test_each_matrix_is_whole_beside_every_eigenvalue(model, size):
    async with open_inspector(still(model), size=size) as inspector:
        await inspector.see("Sweep 7")
        await inspector.press("k")
        for kind in KINDS:
            await inspector.see("* changed", f"#{kind}")
            assert_whole(inspector, kind)
            assert_every_eigenvalue(inspector)
            assert inspector.explanation.startswith(
                " ".join(inspector.editor.scene.explanation.lines)
            )
            await inspector.press("u")


@pytest.mark.parametrize("size", [(80, 24), (64, 18)])
async def test_the_eight_birds_start_whole_and_split_and_merge_on_their_keys(size):
    async with open_inspector(still(Model()), size=size) as inspector:
        await inspector.press("8")
        assert (inspector.flock.birds, inspector.flock.components) == (8, 1)
        for key, rise in (("k", 1), ("K", -1), ("K", -1), ("k", 1)):
            await inspector.press(key)
            change = inspector.editor.scene.comparison
            assert change.new.components - change.old.components == rise
            assert_whole(inspector, "adjacency")
            assert_every_eigenvalue(inspector)
        await inspector.see("k split  K merge", "KeyBar")


async def test_the_panels_follow_the_flock_and_the_size_of_the_terminal():
    async with open_inspector(still(flat(8, 4)), size=(64, 18)) as inspector:
        await inspector.see("Sweep 7")
        assert "ln Z" not in inspector.text()
        await inspector.press("f")
        await inspector.see("ln Z")
        await inspector.press("8")
        await inspector.pilot.resize_terminal(80, 24)
        await inspector.see("u: next")
        await inspector.pilot.resize_terminal(160, 48)
        await inspector.see("Laplacian")
        await inspector.until(lambda: "u: next" not in inspector.text())


@pytest.mark.parametrize("birds", [32, 100])
async def test_a_change_in_a_large_flock_is_in_sight(birds):
    model = Model(space="graphs", birds=birds, nc=2.5)
    async with open_inspector(still(model)) as inspector:
        await inspector.see("Sweep 7")
        await inspector.press("k")
        assert "*" in inspector.text("#adjacency")
        assert ["0", "was"] in [row[2:4] for row in inspector.rows("#eigenvalues")]
        await inspector.press("h")
        assert any(mark for _, mark in matrix_on_screen(inspector, "adjacency").values())


async def test_the_bird_that_moved_is_numbered_in_a_crowd():
    async with open_inspector(still(flat(32, 8))) as inspector:
        await inspector.see("Sweep 7")
        await inspector.press("full_stop")
        picture = "".join(itertools.chain(*inspector.rows("#flock")))
        assert "".join(filter(str.isdigit, picture)) == str(
            inspector.editor.scene.comparison.bird + 1
        )


@pytest.mark.parametrize("size", [(64, 14), (64, 15), (80, 22), (110, 32), (160, 20), (250, 70)])
def test_the_panels_fill_the_view_and_never_overlap(size):
    flocks = itertools.product((2, 8, 12, 16, 40, 1500), (1e-9, 25, 1e9))
    for (birds, J), kind, fit in itertools.product(flocks, KINDS, (False, True)):
        regions = PanelLayout(birds, J, kind, fit).regions(Size(*size))
        assert {"flock", "explanation", "fit" if fit else kind} <= regions.keys()
        assert sum(each.area for each in regions.values()) == Size(*size).area
        assert all(each.width >= 8 and each.height >= 4 for each in regions.values()), regions
        assert not any(a.overlaps(b) for a, b in itertools.combinations(regions.values(), 2))
