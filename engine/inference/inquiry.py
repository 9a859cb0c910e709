"""TEMPORARY."""

from engine.inference.fitting import FitOptions as Question  # noqa: F401
from engine.inference.fitting import fit, fit_tracks  # noqa: F401


def surveyed(tracks, question, pace):
    return tracks


def answer(question, tracks, pace):
    return fit(tracks, question, pace)
