"""When to draw the next frame, so that the screen takes little of the CPU and of the link."""

import time

from engine.live.worker import TokenBucket
from engine.sampling.resources import allowed_cores

# With one core, whatever the screen takes is taken from the sampler.
_SHARE_OF_ONLY_CORE, _SHARE_OF_A_CORE = 0.05, 0.2
_BYTES_PER_FRAME = 4200
_USUAL_CELLS = 120 * 36
# After a key, frames come quickly for a moment, whatever the budgets say.
_FIRST_ANSWER_SECONDS, _HURRIED_FRAME_SECONDS, _HURRY_SECONDS = 0.01, 0.06, 0.4


class Pacer:
    """Spaces frames by budgets of CPU time and bytes. Only the thread that draws may use it."""

    def __init__(self, fps: float) -> None:
        self._fps = fps
        share = _SHARE_OF_A_CORE if allowed_cores() > 1 else _SHARE_OF_ONLY_CORE
        self._time = TokenBucket(share, burst=0.02)
        self._frames = TokenBucket(fps, burst=0.5)
        self._time_spent: float | None = None
        self._bytes_sent = 0
        self._hurry_until = 0.0

    @property
    def is_hurried(self) -> bool:
        return time.monotonic() < self._hurry_until

    def hurry(self) -> float:
        """Draw quickly for a moment, as after a key. Returns the seconds until the next frame."""
        self._hurry_until = time.monotonic() + _HURRY_SECONDS
        return _FIRST_ANSWER_SECONDS

    def wait(self, bytes_sent: int, cells: int) -> float:
        """Seconds until the next frame, given all the bytes sent so far and the screen's size."""
        spent = time.thread_time()
        if self._time_spent is not None and not self.is_hurried:
            self._time.spend(spent - self._time_spent)
            frame = _BYTES_PER_FRAME * max(1.0, cells / _USUAL_CELLS)
            self._frames.spend((bytes_sent - self._bytes_sent) / frame)
        self._time_spent, self._bytes_sent = spent, bytes_sent
        if self.is_hurried:
            return min(_HURRIED_FRAME_SECONDS, 1 / self._fps)
        return max(1 / self._fps, self._time.wait(), self._frames.wait())
