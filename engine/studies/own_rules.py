"""Telling a user's rules apart, in a study whose folder may hold no code."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count, cycle, islice

import numpy as np

from engine.arrays import Floats
from engine.model.neighbours import Box
from engine.model.rules import Metric, Rule, Topological

_SPREADS = (1.0, 0.6, 1.0, 0.3, 1.0, 0.1)  # in sides of the box
# A small flock has few pairs, so it takes many flocks to show that a range has moved a little.
_WEIGHTS_SEEN, _FEWEST_FLOCKS = 60_000, 48


@dataclass(frozen=True)
class RenamedRule(Rule):
    rule: Rule
    name: str

    def matrix(self, positions: Floats, box: Box = None) -> Floats:
        return self.rule.matrix(positions, box)


def named_apart(interactions: Iterable[object]) -> list[object]:
    """The same, but a rule whose name is taken gets a number, as in "<lambda> #2"."""
    taken, named = {Metric.name, Topological.name}, []
    for each in interactions:
        if isinstance(each, Rule) and each.name in taken:
            names = (f"{each.name} #{number}" for number in count(2))
            each = RenamedRule(each, next(name for name in names if name not in taken))
        taken.add(str(each))
        named.append(each)
    return named


def fingerprint(rule: Rule, birds: int, dim: int) -> str:
    """A hash of the rule's weights on fixed flocks, rounded so that machines agree on it."""
    rng, digest = np.random.default_rng(0), hashlib.sha256()
    for spread in islice(cycle(_SPREADS), max(_WEIGHTS_SEEN // birds**2, _FEWEST_FLOCKS)):
        positions = spread * rng.random((birds, dim)) + (1 - spread) * rng.random(dim)
        mantissas, exponents = np.frexp(rule.matrix(positions))
        digest.update(mantissas.astype("<f4").tobytes() + exponents.astype("<i4").tobytes())
    return digest.hexdigest()[:12]
