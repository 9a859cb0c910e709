"""TEMPORARY."""

from engine.sampling.methods.plain import *  # noqa: F403


def paper_move(model, flock, rng) -> Move:  # type: ignore[no-untyped-def]  # noqa: F405
    return next(paper_moves(model, flock, rng))  # noqa: F405
