import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Flock, InputError, Model
from engine.model import spectrum, weight
from engine.model.neighbours import nearest_birds
from engine.model.rules import Metric, Rule, Topological


def test_one_bird_alone_and_three_in_a_path():
    flock = Flock.from_positions([[0, 5], [0, 0], [1, 0], [2, 0]], J=1, rc=1)
    assert flock.component_sizes.tolist() == [3, 1]
    assert flock.couplings[1, 2] == 0.75
    assert flock.eigenvalues == pytest.approx([0, 0, 3 / 4, 9 / 4])
    assert flock.log_z == pytest.approx(math.log(256 * math.pi**4 / 9))


def test_the_alignment_energy_costs_j_for_each_lone_bird():
    model = Model(birds=4, nc=0.5, coupling=2, dim=2, alignment_energy=True)
    flock = Flock.from_state(model, np.array([[0, 0], [0.1, 0], [1, 0], [1, 1.0]]))
    assert flock.couplings.sum() == pytest.approx(2 * model.J)
    assert flock.log_weight(model) == pytest.approx(flock.log_z - 2 * model.J)
    assert flock.log_weight(model.replace(alignment_energy=False)) == flock.log_z


@given(st.integers(0, 2**32), st.integers(2, 30), st.booleans(), st.booleans())
def test_the_weight_is_the_product_over_eigenvalues(seed, birds, topological, periodic):
    rule = {"nc": min(2, birds - 1)} if topological else {"rc": 0.3}
    positions = np.random.default_rng(seed).random((birds, 3))
    flock = Flock.from_positions(positions, J=7, periodic=periodic, **rule)
    graph = nx.from_numpy_array(flock.couplings.toarray())
    sizes = sorted(map(len, nx.connected_components(graph)), reverse=True)
    values = np.sort(nx.laplacian_spectrum(graph))
    assert flock.component_sizes.tolist() == sizes
    assert flock.eigenvalues == pytest.approx(values, abs=1e-9)
    assert (flock.eigenvalues == 0).sum() == len(sizes)
    expected = (
        np.log(4 * np.pi * np.array(sizes)).sum() + np.log(np.pi / values[len(sizes) :]).sum()
    )
    assert flock.log_z == pytest.approx(expected)


@given(st.integers(0, 2**32), st.integers(1, 11))
def test_ties_go_to_the_lower_index(seed, nc):
    positions = np.random.default_rng(seed).integers(3, size=(12, 2)).astype(float)
    squares = ((positions[:, None] - positions) ** 2).sum(axis=2) + 99 * np.eye(12)
    assert (nearest_birds(positions, nc) == np.argsort(squares, kind="stable")[:, :nc]).all()


def test_a_periodic_box_links_across_its_sides():
    positions = [[0.02, 0.5], [0.98, 0.5]]
    assert Flock.from_positions(positions, J=1, rc=0.1).components == 2
    assert Flock.from_positions(positions, J=1, rc=0.1, periodic=True).components == 1


def test_the_methods_for_large_flocks_match_the_dense_ones(monkeypatch):
    positions = np.random.default_rng(1).random((400, 3))
    dense = Flock.from_positions(positions, J=50, rc=0.14)
    values, terms = dense.eigenvalues, dense.log_z_terms
    assert (dense.component_sizes > 1).sum() > 1
    monkeypatch.setattr(spectrum, "LARGEST_DENSE_SPECTRUM", 100)
    monkeypatch.setattr(weight, "LARGEST_DENSE_FACTOR", 100)
    large = Flock.from_positions(positions, J=50, rc=0.14)
    assert not large.spectrum.complete
    assert large.spectrum.settled
    assert large.eigenvalues == pytest.approx(values[: len(large.eigenvalues)], rel=1e-3)
    assert large.log_z_terms == pytest.approx(terms)


def test_no_mode_mixes_two_components_that_are_alike():
    flock = Flock.from_links(4, [[0, 2], [1, 3]], J=1, nc=1)
    values, vectors, owners = spectrum.eigenmodes(flock.laplacian, flock.labels)
    assert flock.laplacian @ vectors == pytest.approx(vectors * values)
    assert ((vectors != 0) == (flock.labels[:, None] == owners)).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Flock.from_positions([[0, 0]], J=1, rc=1), "N > 1"),
        (lambda: Flock.from_positions([[0, 0], [np.nan, 0]], J=1, rc=1), "finite"),
        (lambda: Flock.from_positions([[0, 0], [1, 0]], J=1), "either"),
        (lambda: Flock.from_positions([[0, 0], [1, 0]], J=1, nc=2), "from 1 to 1"),
        (lambda: Flock.from_positions([[0, 0], [1, 0]], J=0, nc=1), "J must"),
        (lambda: Flock.from_links(3, [[0, 3]], J=1, nc=1), "from 0 to 2"),
        (lambda: Flock.from_links(3, [[0, 1], [1, 0]], J=1, nc=1), "repeated"),
        (lambda: Flock.from_state(Model(birds=2), np.full((2, 3), 1.5)), "unit box"),
    ],
)
def test_a_bad_flock_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("edge", [-1e-20, 1.0, 1 - 1e-17, -1.0])
def test_a_bird_on_the_edge_of_a_periodic_box_has_neighbours_on_both_sides(edge):
    positions = np.array([[edge, 0.5], [0.05, 0.5], [0.94, 0.5], [0.5, 0.5]])
    assert Metric(0.1).links(positions, 1.0).pairs.tolist() == [[0, 1], [0, 2]]
    assert nearest_birds(positions, 2, 1.0)[0].tolist() == [1, 2]


@pytest.mark.parametrize("rule", [{"rc": 0.25}, {"nc": 1}, {"rc": 1e-9}], ids=str)
def test_networkx_gets_the_same_flock(rule):
    flock = Flock.from_positions(np.random.default_rng(3).random((12, 2)), J=5, **rule)
    graph = flock.to_networkx()
    assert graph.is_directed() == ("nc" in rule)
    assert np.array_equal(nx.to_numpy_array(graph, weight=None), flock.adjacency.toarray())
    both_ways = graph.to_undirected()
    assert nx.laplacian_matrix(both_ways).toarray() == pytest.approx(flock.laplacian.toarray())
    assert nx.number_connected_components(both_ways) == flock.components > 1
    assert [label for _, label in graph.nodes(data="component")] == flock.labels.tolist()
    assert np.array_equal([place for _, place in graph.nodes(data="pos")], flock.positions)


def test_a_graph_has_no_places_in_networkx():
    graph = Flock.from_links(3, [(2, 0)], J=4, nc=2).to_networkx()
    assert list(graph.edges(data=True)) == [(0, 2, {"weight": 2.0})]
    assert graph.nodes[1] == {"component": 1}


@pytest.mark.parametrize("box", [None, 1.0, (1.0, 3.0, 0.5)])
@pytest.mark.parametrize("rule", [Metric(0.4), Topological(3), Topological(50)], ids=repr)
def test_a_rules_matrix_links_and_onsets_agree_in_any_box(rule, box):
    sides = np.array(box or 1.0)
    positions = np.random.default_rng(1).random((30, 3)) * sides
    gaps = abs(positions[:, None] - positions)
    distances = np.linalg.norm(np.minimum(gaps, sides - gaps) if box else gaps, axis=2)
    ranks = distances.argsort(axis=1).argsort(axis=1)
    onsets = distances if rule.range_name == "rc" else ranks
    expected = (onsets > 0) & (onsets <= rule.range)
    assert (rule.matrix(positions, box) == expected).all()
    assert (Flock.from_rule(positions, rule, J=1, box=box).adjacency.toarray() == expected).all()
    links = rule.links(positions, box)
    assert rule.onsets(positions, links, box) == pytest.approx(onsets[*links.pairs.T])


def test_weights_enter_the_couplings():
    class Given(Rule):
        name = "given"

        def matrix(self, positions, box=None):
            return np.array([[0, 0.1, 0.3], [0, 0, 0], [0.5, 0, 0]])

    flock = Flock.from_rule(np.zeros((3, 2)), Given(), J=8)
    assert flock.couplings.toarray() == pytest.approx(np.array([[0, 1, 7], [1, 0, 0], [7, 0, 0]]))
    assert flock.log_z == pytest.approx(np.log(4 * np.pi**3 / 7))
    assert (flock.components, flock.nc, flock.rc) == (1, None, None)
