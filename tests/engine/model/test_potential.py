import json

import numpy as np
import pytest

from engine import Flock, InputError, Model
from engine.model.pair_distances import pair_edges, pair_shares, uniform_shares
from engine.model.potential import WALL, potential_of

EIGHT = {"birds": 8, "nc": 4 * np.pi / 3}  # a mean spacing is half the box, and r_c is one of them


def test_the_parts_add_up_in_mean_spacings():
    table = [(0.4, 1.0), (0.8, 0.0), (1.2, -1.0), (1.2, 2.0), (1.6, 2.0)]
    potential = potential_of(Model(**EIGHT, cohesion=0.5, core=0.2, potential=table))
    rs = np.array([0.1, 0.3, 0.6, 0.9, 1.1, 1.3, 1.7])
    assert potential.at(rs / 2) == pytest.approx([WALL, 0.75, 0.25, -0.5, -0.75, 2, 0])
    assert potential.well() == pytest.approx((3.0, 0.6))


def test_a_potential_that_only_repels_has_no_well():
    rs = np.linspace(0.1, 2.3, 57)
    assert potential_of(Model(potential=zip(rs, rs**-12, strict=True))).well()[0] == 0


def test_each_pair_gains_e_to_the_cohesion():
    model = Model(birds=4, nc=1, dim=2, cohesion=0.7, cohesion_range=0.5, ensemble="random")
    places = np.array([[0.1, 0.1], [0.3, 0.1], [0.9, 0.1], [0.5, 0.9]])
    assert Flock.from_state(model, places).log_weight(model) == pytest.approx(0.7)
    model = model.replace(boundary="periodic")
    assert Flock.from_state(model, places).log_weight(model) == pytest.approx(1.4)


def test_a_table_of_any_kind_goes_through_json():
    model = Model(potential=np.array([[0, 1], [2, 0]]), core=np.float32(0.5))
    assert Model.from_dict(json.loads(json.dumps(model.stored_dict()))) == model
    assert model.to_dict() == json.loads(json.dumps(model.to_dict()))
    assert "potential" not in Model().stored_dict()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"space": "graphs", "nc": 3, "cohesion": 1}, "a graph has no distances"),
        ({"space": "graphs", "nc": 3, "cohesion_range": 1}, "a graph has no distances"),
        ({"core": 1.5}, "leaves 32 birds no room: use at most 1.42"),
        ({"core": 0.96, "birds": 100, "dim": 2, "boundary": "periodic"}, "at most 0.95"),
        ({"cohesion": -1}, "0 or a positive number"),
        ({"cohesion": float("nan")}, "0 or a positive number"),
        ({"cohesion": 101}, "at most 100"),
        ({"cohesion_range": 0}, "must be a positive number"),
        ({"core": float("inf")}, "must lie between"),
        ({"potential": "v.csv"}, "read_potential"),
        ({"potential": 3}, "rows of two numbers"),
        ({"potential": [(1, 1)]}, "from 2 to 4,096 rows"),
        ({"potential": [(1, 0), (0.5, 0)]}, "0.5 follows 1"),
        ({"potential": [(-1, 0), (1, 0)]}, "r = -1"),
        ({"potential": [(0, float("inf")), (1, 0)]}, "give a core"),
        ({"potential": [(0, -60), (1, 0)]}, "-50 or more"),
        ({"potential": [(0, 1), (0, 0)]}, "r above 0"),
    ],
    ids=str,
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Model(**options)


def test_uniform_shares_have_their_closed_forms():
    r, edges = 0.45, np.array([0, 0.45, 2])
    within = {
        (2, False): np.pi * r**2 - 8 * r**3 / 3 + r**4 / 2,
        (3, False): 4 * np.pi * r**3 / 3 - 3 * np.pi * r**4 / 2 + 8 * r**5 / 5 - r**6 / 6,
        (2, True): np.pi * r**2,
        (3, True): 4 * np.pi * r**3 / 3,
    }
    for box, share in within.items():
        assert uniform_shares(edges, *box) == pytest.approx([share, 1 - share], abs=1e-5)


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
@pytest.mark.parametrize(("birds", "flocks"), [(40, 300), (1000, 40)])
def test_uniform_birds_have_those_shares_in_full_or_in_a_sample(birds, flocks, boundary):
    model = Model(birds=birds, nc=12, boundary=boundary)
    edges, rng = pair_edges(model), np.random.default_rng(1)
    assert np.isclose(edges, model.rc).any()
    found = [pair_shares(each, edges, model.periodic) for each in rng.random((flocks, birds, 3))]
    miss = np.mean(found, axis=0) - uniform_shares(edges, 3, model.periodic)
    assert (np.abs(miss) < 5 * np.std(found, axis=0) / np.sqrt(flocks - 1)).all()
