"""Real birds, tracked frame by frame, and the sizes of frame that can be fitted."""

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.flock import Flock
from engine.tracks.one_frame import Frame, check_links, check_spread
from engine.tracks.readers.assembly.frames import Tracks

__all__ = [
    "MAX_WEIGHED_BIRDS",
    "MAX_WEIGHED_LINKS",
    "Frame",
    "Tracks",
    "can_weigh",
    "check_fit_size",
]
# The factor of the Laplacian fills in, so ln Z costs far more than the links do.
MAX_WEIGHED_BIRDS, MAX_WEIGHED_LINKS = 20_000, 1_000_000


def can_weigh(flock: Flock) -> bool:
    """Whether ln Z of this flock comes in reasonable time and memory."""
    return flock.birds <= MAX_WEIGHED_BIRDS and len(flock.links) <= MAX_WEIGHED_LINKS


def check_fit_size(positions: Floats, max_nc: int) -> None:
    """Refuse a frame that is too large to fit with up to `max_nc` neighbours a bird."""
    if (birds := len(positions)) > MAX_WEIGHED_BIRDS:
        raise InputError(
            f"a frame has {birds:,} birds, and the fit takes at most {MAX_WEIGHED_BIRDS:,}: "
            "fit a part of the flock"
        )
    check_links(birds * min(max_nc, birds - 1), "lower the largest n_c to try", MAX_WEIGHED_LINKS)
    check_spread(positions)
