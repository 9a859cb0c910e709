"""Heat maps keep every entry that there is room for, in an order that shows the flock's parts."""

import numpy as np
import pytest

from engine import Flock, Model
from engine.model.normal_modes import NormalModes
from flocktui.drawing.canvas import BRAILLE, DOT_BITS, Canvas
from flocktui.explorer.inspect.panels.matrix import HeatMap
from tests.flocktui.explorer.inspect.helpers import StillSource, open_inspector

HALVES = {" ": (0, 0), "▀": (1, 0), "▄": (0, 1), "█": (1, 1)}


def shuffled_groups():
    """Two cliques of 10 with one link between them, a clique of 11 and a lone bird."""
    groups = np.random.default_rng(3).permutation(np.repeat([0, 1, 2, 3], [10, 10, 11, 1]))
    links = np.argwhere(np.triu(groups[:, None] == groups, 1)).tolist()
    bridge = [int(np.flatnonzero(groups == group)[0]) for group in (0, 1)]
    return groups, bridge, Flock.from_links(32, [*links, bridge], J=16, nc=9)


def read_halves(lines):
    cells = np.array([[HALVES[char] for char in line] for line in lines])
    return cells.transpose(0, 2, 1).reshape(-1, cells.shape[1])


def test_birds_are_ordered_by_component_and_then_by_the_softest_mode():
    groups, bridge, flock = shuffled_groups()
    order = NormalModes.of(flock).order(flock.labels)
    assert np.count_nonzero(np.diff(groups[order])) == 3
    assert sorted(order[9:11]) == sorted(bridge)


@pytest.mark.parametrize(("size", "detail"), [((34, 16), 2), ((18, 8), 4)])
def test_every_entry_has_its_own_half_block_or_dot(size, detail):
    matrix = np.random.default_rng(0).random((32, 32)) < 0.3
    rows, columns = np.nonzero(matrix)
    canvas, none = Canvas(*size), np.zeros((0, 2), int)
    heat_map = HeatMap(rows, columns, np.ones(len(rows)), np.zeros(32, int), None, none)
    assert "binned" not in heat_map.paint(canvas, in_colour=False)
    lines = [line[1:-1] for line in canvas.text().plain.split("\n")]
    if detail == 2:
        drawn = read_halves(lines)
    else:
        bits = np.array([[max(ord(char) - BRAILLE, 0) for char in line] for line in lines])
        drawn = (bits[:, None, :, None] & np.array(DOT_BITS)[:, None]).reshape(32, 32) > 0
    assert np.array_equal(drawn, matrix)


async def test_32_birds_show_their_blocks_at_once_and_g_gives_their_own_order():
    _, _, flock = shuffled_groups()

    def adjacency(inspector):
        lines = [line[1:-1] for line in inspector.text("#adjacency").split("\n")[1:17]]
        left = min(len(line) - len(line.lstrip()) for line in lines)
        return read_halves([line[left : left + 32] for line in lines])

    source = StillSource(Model(space="graphs", birds=32, nc=9), flock)
    async with open_inspector(source, size=(120, 32)) as inspector:
        await inspector.see("heat map", "#adjacency")
        drawn = adjacency(inspector)
        blocks = (drawn[:10, :10], drawn[10:20, 10:20], drawn[20:31, 20:31], drawn[:10, 10:])
        assert [block.sum() for block in blocks] == [90, 90, 110, 1] and drawn[9, 10]
        await inspector.press("g")
        assert np.array_equal(adjacency(inspector), flock.adjacency.toarray())


async def test_every_zoomed_panel_just_fills_a_small_terminal_and_32_birds_are_not_binned():
    source = StillSource(Model(space="graphs", birds=32, nc=9), shuffled_groups()[2])
    async with open_inspector(source) as inspector:
        await inspector.see("nonzero entries", "#adjacency")
        for name in ("flock", "eigenvalues", "weight", "explanation", "adjacency"):
            panel = inspector.view.query_one(f"#{name}")
            panel.focus()
            await inspector.settle()
            await inspector.press("z")
            await inspector.until(lambda panel=panel: panel.region.height > 20)
            assert panel.region.size == (80, 22) and "binned" not in inspector.text()
            await inspector.press("z")
        await inspector.press("z", "u")  # the zoom passes to the next matrix
        await inspector.see("Couplings")
        assert inspector.view.query_one("#couplings").region.size == (80, 22)
