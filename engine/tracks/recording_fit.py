"""The fit of a whole recording: each frame's, their medians, and reasons for doubt."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import median

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.parameters import Interaction
from engine.tracks.fit import FEWEST_BIRDS, LEAST_POLARISATION, FrameFit, fit_frame, headed_birds
from engine.tracks.frames import Frame, Tracks
from engine.words import counted

_PROFILE_RADII = 40


@dataclass(frozen=True, eq=False)
class RecordingFit:
    """`frames` has the fit of each frame that allows one, by its number. There is at least one."""

    frames: dict[int, FrameFit]
    skipped_frames: int
    warnings: list[str]

    @property
    def median_range(self) -> float:
        """Of n_c, or of r_c."""
        return median(fit.nc or fit.rc or 0.0 for fit in self.frames.values())

    @property
    def median_J(self) -> float:
        return median(fit.J for fit in self.frames.values())

    def profile(self) -> tuple[Floats, Floats]:
        """Ranges, and (3, ranges) quartiles over frames of how far ln L falls below its best."""
        fits = list(self.frames.values())
        ranges = np.unique(np.concatenate([fit.ranges for fit in fits]))
        if fits[0].nc is None and len(fits) > 1:  # each frame has tried other radii
            shortest, longest = (median(fit.ranges[end] for fit in fits) for end in (0, -1))
            ranges = np.linspace(shortest, longest, _PROFILE_RADII)
        falls = ((fit.ranges, fit.log_likelihoods - fit.log_likelihood) for fit in fits)
        curves = np.array([np.interp(ranges, *fall, np.nan, np.nan) for fall in falls])
        tried = np.isfinite(curves).any(axis=0)
        return ranges[tried], np.nanpercentile(curves[:, tried], [25, 50, 75], axis=0)


def fit_recording(
    tracks: Tracks,
    indices: range,
    interaction: Interaction,
    max_nc: int,
    progress: Callable[[range], Iterable[int]] = iter,
) -> RecordingFit:
    """Fit these frames, as `progress` hands them out. Raises `InputError` if none can be."""
    tried = ((i, fit_frame(tracks.frame(i), interaction, max_nc)) for i in progress(indices))
    fits = {index: fit for index, fit in tried if fit}
    if not fits:
        raise InputError(_why_no_fit(tracks, indices))
    return RecordingFit(fits, len(indices) - len(fits), _warnings(tracks, indices, fits, max_nc))


def _why_no_fit(tracks: Tracks, indices: range) -> str:
    needs = f"it takes {FEWEST_BIRDS} moving birds whose headings differ"
    others = [i for i in range(len(tracks)) if i not in indices and _can_fit(tracks.frame(i))]
    if others:
        frame = tracks.frame(indices[0])
        birds, moving = len(frame.ids), len(headed_birds(frame)[0])
        state = ", all heading alike" if moving >= FEWEST_BIRDS else f", {moving} with a heading"
        return (
            f"frame {indices[0]} has {counted(birds, 'bird')}{state * (birds >= FEWEST_BIRDS)}, "
            f"and {needs}: {_frames_in_words(others)} can be fitted"
        )
    if tracks.obstacle:
        return tracks.obstacle
    most = int(tracks.sizes.max())
    few = f", and none has more than {counted(most, 'bird')}" * (most < FEWEST_BIRDS)
    return f"no frame can be fitted: {needs}{few}"


def _can_fit(frame: Frame) -> bool:
    headings = headed_birds(frame)[1]
    return len(headings) >= FEWEST_BIRDS and bool(np.ptp(headings, axis=0).max() > 1e-8)


def _frames_in_words(frames: list[int]) -> str:
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    words = [
        word
        for run in runs
        for word in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run))
    ]
    if len(words) > 4:
        words[4:] = ["others"]
    listing = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
    return f"frame{'s' * (len(frames) > 1)} {listing}"


def _warnings(tracks: Tracks, indices: range, fits: dict[int, FrameFit], max_nc: int) -> list[str]:
    skipped = [index for index in indices if index not in fits]
    small = sum(len(headed_birds(tracks.frame(index))[0]) < FEWEST_BIRDS for index in skipped)
    aligned = len(skipped) - small
    sizes = tracks.sizes
    headless = sum(int(sizes[index]) - fit.birds for index, fit in fits.items())
    loose = [fit.polarisation for fit in fits.values() if not fit.polarised]
    limited = sum(fit.at_limit for fit in fits.values())
    lines = []
    if small:
        frames = counted(small, "frame")
        lines.append(f"skipped {frames} with fewer than {FEWEST_BIRDS} moving birds")
    if aligned:
        frames = counted(aligned, "frame")
        lines.append(f"skipped {frames} whose birds head exactly alike: J is infinite")
    if headless:
        lines.append(f"left out sightings with no heading (unknown or zero velocity): {headless:,}")
    if loose:
        lines.append(
            f"the group is not polarised in {len(loose):,} of {counted(len(fits), 'frame')} "
            f"(median {median(loose):.2f}, below {LEAST_POLARISATION}): "
            "the fit does not apply there"
        )
    if limited:
        lines.append(
            f"the best range is the longest tried in {counted(limited, 'frame')}: "
            f"raise --max-nc above {max_nc}"
        )
    return lines
