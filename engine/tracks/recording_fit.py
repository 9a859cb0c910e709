"""The fit of each frame of a recording by itself, and their medians."""

from dataclasses import dataclass
from statistics import median

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.parameters import Headings, Interaction
from engine.tracks.fit import FrameFit, fit_frame, headed
from engine.tracks.pace import Pace
from engine.tracks.recording import NO_DISORDER, Recording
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


def fit_each_frame(
    recording: Recording, interaction: Interaction, max_nc: int, headings: Headings, pace: Pace
) -> RecordingFit:
    def fit(number: int) -> FrameFit | None:
        frame = headed(recording.tracks.frame(number), recording.max_angle)
        return fit_frame(frame, interaction, max_nc, headings=headings)

    numbers = recording.numbers.tolist()
    found = pace.map(fit, numbers, "each frame", recording.typical_size)
    fits = {number: each for number, each in zip(numbers, found, strict=True) if each}
    if not fits:
        raise InputError(NO_DISORDER)
    warnings = []
    if limited := sum(fit.at_limit for fit in fits.values()):
        warnings.append(
            f"the best range is the longest tried in {counted(limited, 'frame')}: "
            f"raise --max-nc above {max_nc}"
        )
    return RecordingFit(fits, len(recording.asked) - len(fits), warnings)
