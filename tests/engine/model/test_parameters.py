import dataclasses
import json
import math
from functools import partial

import numpy as np
import pytest

import engine
from engine import InputError, Model
from engine.model import parameters
from engine.model.parameters import default_nc


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"birds": 1}, "at least 2"),
        ({"birds": 2.5}, "whole number"),
        ({"birds": math.inf}, "whole number"),
        ({"birds": "many"}, "whole number"),
        ({"birds": 200_001}, "above the limit"),
        ({"birds": 10**400, "space": "graphs"}, "above the limit"),
        ({"birds": 200_000, "nc": 100}, "N times n_c"),
        ({"interaction": "topological", "nc": 2.5}, "must be whole"),
        ({"interaction": "topological", "nc": 32}, "below N"),
        ({"space": "graphs", "nc": 31.1}, "pairs"),
        ({"nc": 0}, "n_c must be a positive"),
        ({"coupling": 0}, "coupling must be a positive"),
        ({"coupling": -1}, "coupling must be a positive"),
        ({"coupling": math.nan}, "coupling must be a positive"),
        ({"coupling": math.inf}, "between"),
        ({"dim": 4}, "2 or 3"),
        ({"boundary": "open"}, "walls or periodic"),
    ],
)
def test_a_bad_value_is_named(values, cause):
    with pytest.raises(InputError, match=cause):
        Model(**values)


def test_the_range_holds_nc_birds():
    assert 4 / 3 * math.pi * 32 * Model().rc ** 3 == pytest.approx(40)
    assert math.pi * 32 * Model(dim=2).rc ** 2 == pytest.approx(40)


def test_half_an_edge_rounds_up():
    assert Model(space="graphs", birds=5, nc=1).edges == 3


def test_a_model_of_numpy_numbers_goes_through_json():
    model = Model(space="graphs", birds=np.int64(10**6), nc=np.float32(20), dim=np.int8(2))
    assert Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model


def test_only_a_weak_coupling_is_warned_of():
    assert Model().warnings() == []
    assert "spin-wave" in Model(coupling=0.1).warnings()[0]


@pytest.mark.parametrize("space", ["positions", "graphs"])
@pytest.mark.parametrize("interaction", ["metric", "topological"])
@pytest.mark.parametrize("birds", [2, 3, 8, 100_000])
def test_the_default_nc_suits_any_flock(space, interaction, birds):
    nc = default_nc(space, interaction, birds)
    assert Model(space=space, interaction=interaction, birds=birds, nc=nc).nc >= 1


def test_every_public_name_loads():
    assert all(getattr(engine, name) is not None for name in engine.__all__)
    assert not hasattr(engine, "unheard_of")


@pytest.mark.parametrize(("nc", "kept"), [(8, 8), (7.6, 8), (0.2, 1), (40, 31)])
def test_the_other_rule_keeps_n_c_or_takes_the_nearest_that_it_allows(nc, kept):
    other = parameters.with_other_rule(Model(nc=nc, dim=2))
    assert other == Model(interaction="topological", nc=kept, dim=2)
    assert parameters.with_other_rule(other) == Model(nc=kept, dim=2)


@pytest.mark.parametrize(
    ("values", "nc"),
    [
        ({}, 40),
        ({"interaction": "topological", "birds": 41}, 40),
        ({"space": "graphs", "birds": 64}, 40),
        ({"interaction": "topological"}, 7),
        ({"interaction": "topological", "birds": 4}, 3),
        ({"space": "graphs"}, 8),
        ({"space": "graphs", "birds": 2_000_000}, 20),
    ],
)
def test_nc_is_40_unless_that_is_impossible(values, nc):
    assert Model(**values).nc == nc


def test_J_may_stand_for_the_coupling():
    model = Model(interaction="topological", J=14)
    assert model == Model(interaction="topological", nc=7, coupling=2)
    assert (model.replace(nc=4).J, model.replace(nc=4, J=14).J, model.replace(J=7).J) == (8, 14, 7)
    assert dataclasses.replace(model, birds=20).J == 14
    for both in (partial(Model, J=1, coupling=1), partial(model.replace, J=1, coupling=1)):
        with pytest.raises(InputError, match="either J or the coupling"):
            both()
    with pytest.raises(InputError, match="J must be a positive"):
        Model(J=-1)


@pytest.mark.parametrize("name", ["nc", "coupling"])
def test_a_null_in_a_file_is_not_taken_for_the_default(name):
    with pytest.raises(InputError, match=f"lacks {name}"):
        Model.from_dict(Model().to_dict() | {name: None})


def test_a_model_prints_as_the_call_that_makes_it():
    model = Model(interaction="topological", nc=4, dim=2, core=0.25)
    assert repr(model) == "Model(interaction='topological', birds=32, nc=4, J=64, dim=2, core=0.25)"
    assert eval(repr(model)) == model
    assert "potential=<2 rows>" in repr(Model(potential=[(0, 1), (1, 0)]))
