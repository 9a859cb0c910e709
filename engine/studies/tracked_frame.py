"""One frame of tracked birds as a flock: choosing the frame and the range, and describing it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from engine.errors import InputError
from engine.inference.ranges import radius_for
from engine.live.tracks import FrameSettings
from engine.model.flock import Flock
from engine.model.parameters import (
    STARLING_COUPLING,
    Interaction,
    Model,
    checked_positive,
    default_nc,
)
from engine.tracks.frames import MAX_WEIGHED_BIRDS, MAX_WEIGHED_LINKS, Tracks, can_weigh

_MOST_BIRDS_IN_MATRICES = 500


@dataclass(frozen=True, kw_only=True)
class InspectOptions:
    """The options of `flocktui inspect`. They are checked at once, before any tracks are read."""

    interaction: Interaction | None = None
    nc: float | None = None
    rc: float | None = None
    J: float | None = None
    coupling: float | None = None
    frame: int | None = None

    def __post_init__(self) -> None:
        if self.rule == "topological" and self.rc is not None:
            raise InputError("--rc is a metric range: for a topological flock give --nc")
        if self.nc is not None:
            nc = checked_positive("n_c", self.nc)
            if self.rule == "topological" and not nc.is_integer():
                raise InputError(f"a topological n_c counts birds, so it must be whole, not {nc}")

    @property
    def rule(self) -> Interaction:
        return self.interaction or ("topological" if self.rc is None else "metric")


class InspectedFrame(NamedTuple):
    """A frame of the tracks, as a flock. The `settings` have the defaults that were chosen."""

    tracks: Tracks
    settings: FrameSettings
    flock: Flock

    def to_dict(self, warn: Callable[[str], None] = lambda _: None) -> dict[str, Any]:
        """The JSON of `flocktui inspect`. `warn` is told what is too large to compute."""
        flock, frame = self.flock, self.tracks.frame(self.settings.frame)
        is_small, spectrum = flock.birds <= _MOST_BIRDS_IN_MATRICES, flock.spectrum
        if not spectrum.complete:
            bounds = "" if spectrum.settled else ", and those above zero are only upper bounds"
            warn(f"in so large a flock only the lowest eigenvalues are found{bounds}")
        if not can_weigh(flock):
            limits = f"{MAX_WEIGHED_BIRDS:,} birds and {MAX_WEIGHED_LINKS:,} links"
            warn(f"ln Z is found for at most {limits}")
        return {
            "time": frame.time,
            "birds": flock.birds,
            "dim": self.tracks.dim,
            "interaction": self.settings.interaction,
            "nc": flock.nc,
            "rc": flock.rc,
            "mean_degree": float(flock.neighbour_counts.mean()),
            "J": flock.J,
            "ids": frame.ids,
            "components": flock.components,
            "component_sizes": flock.component_sizes.tolist(),
            "labels": flock.labels.tolist(),
            "adjacency": flock.adjacency.toarray().tolist() if is_small else None,
            "laplacian": flock.laplacian.toarray().tolist() if is_small else None,
            "eigenvalues": spectrum.values.tolist(),
            "eigenvalues_complete": spectrum.complete,
            "eigenvalues_settled": spectrum.settled,
            "log_z": flock.log_z if can_weigh(flock) else None,
            "frame": self.settings.frame,
            "frames": len(self.tracks),
            "notes": self.tracks.notes,
            "warnings": self.tracks.warnings,
        }


def inspect_frame(
    tracks: Tracks, options: InspectOptions, note: Callable[[str], None] = lambda _: None
) -> InspectedFrame:
    """Link the birds of one frame. `note` is told each default that is chosen."""
    options = _with_drawn_rule(tracks, options, note)
    number = _frame_number(tracks, options, note)
    frame, nc, rc = tracks.frame(number), None, options.rc
    wanted = options.nc or default_nc("positions", "topological", len(frame.ids))
    if options.rule == "topological":
        nc = int(wanted)
        if options.nc is None:
            note(f"using the topological rule with n_c = {nc}; --nc or --rc changes it")
    elif rc is None:
        rc = radius_for(frame.positions, wanted)
        note(f"using r_c = {rc:.6g}, for about {wanted:g} neighbours a bird; --rc changes it")
    coupling = STARLING_COUPLING if options.coupling is None else options.coupling
    flock = frame.flock(nc=nc, rc=rc, J=options.J, coupling=coupling)
    settings = FrameSettings(number, options.rule, nc, rc, options.J, coupling)
    return InspectedFrame(tracks, settings, flock)


def _with_drawn_rule(
    tracks: Tracks, options: InspectOptions, note: Callable[[str], None]
) -> InspectOptions:
    """Unless the options ask for other links, drawn flocks get those that they were drawn with."""
    rule = tracks.drawn_rule
    if not rule or options.nc or options.rc is not None:
        return options
    if options.interaction not in (None, rule.interaction):
        return options
    try:
        model = Model(**rule._asdict(), birds=int(tracks.sizes.max()), dim=tracks.dim)
    except InputError:  # the file was edited
        return options
    note(f"using the {rule.interaction} rule of the draws, with n_c = {rule.nc:g}")
    if options.J is None and options.coupling is None:
        options = replace(options, J=rule.J)
    if rule.interaction == "metric":
        return replace(options, rc=model.rc)
    return replace(options, nc=rule.nc)


def _frame_number(tracks: Tracks, options: InspectOptions, note: Callable[[str], None]) -> int:
    """The frame that was asked for, or else the first that has enough birds."""
    fewest, needs, most = 2, "a flock needs 2 birds", tracks.sizes.max()
    if options.rule == "topological" and options.nc is not None:
        fewest = int(options.nc) + 1
        needs = f"n_c = {fewest - 1} needs {fewest:,} birds"
    large = np.flatnonzero(tracks.sizes >= fewest)
    if not len(large):
        if most == 1 and tracks.obstacle:
            raise InputError(tracks.obstacle)
        advice = "lower --nc" if most > 1 else "no two are seen at one time"
        raise InputError(f"{needs}, but no frame has more than {most:,}: {advice}")
    if options.frame is None:
        if large[0]:
            note(f"starting at frame {large[0]}, as {needs}")
        return int(large[0])
    if (birds := len(tracks.frame(options.frame).ids)) < fewest:
        nearest = large[np.abs(large - options.frame).argmin()]
        raise InputError(f"{needs}, but frame {options.frame} has {birds:,}: try --frame {nearest}")
    return options.frame
