"""How views and panels are given a source."""

from functools import cached_property

from engine.live.comparison import LiveComparison
from engine.live.replay import ReplaySource
from engine.live.sampler import LiveSource
from engine.live.snapshot import Notice, Snapshot
from engine.live.source import Source
from engine.model.parameters import Model
from flocktui.text import describe_model


class Feed:
    """A source, which may be replaced or absent, and its `snapshot` for the frame being drawn.

    Whoever makes a feed calls `poll` once a frame, so that all the panels on it agree.
    """

    def __init__(self, source: Source | None = None) -> None:
        self.left: dict[str, Model] = {}  # the last of each kind or ensemble, for switching back
        self.switch_to(source)

    def switch_to(self, source: Source | None) -> None:
        self.source = source
        self.snapshot: Snapshot | None = None
        self._last_notice = 0

    @property
    def live(self) -> LiveSource | None:
        return self.source if isinstance(self.source, LiveSource) else None

    @property
    def comparison(self) -> LiveComparison | None:
        return self.source if isinstance(self.source, LiveComparison) else None

    @cached_property
    def second(self) -> "Feed":
        """For the panels of the second flock. It has no source, and is polled with this feed."""
        return Feed()

    @property
    def replay(self) -> ReplaySource | None:
        return self.source if isinstance(self.source, ReplaySource) else None

    def poll(self) -> Snapshot | None:
        self.snapshot = self.source.snapshot() if self.source else None
        self.second.snapshot = self.snapshot.second if self.snapshot else None
        return self.snapshot

    def new_notices(self) -> list[Notice]:
        """The snapshot's notices that this method has not returned before."""
        notices = self.snapshot.notices if self.snapshot else ()
        new = [each for each in notices if each.serial > self._last_notice]
        if new:
            self._last_notice = new[-1].serial
        return new

    def shared_description(self, without: str = "") -> str:
        """What the two flocks have in common, less the parameter with this symbol."""
        flocks = [each.segment.model for each in (self.snapshot, self.second.snapshot) if each]
        parts = [describe_model(model).split(" · ") for model in flocks] or [[]]
        return " · ".join(p for p in parts[0] if p in parts[-1] and p.split()[0] != without)

    @property
    def flock_age(self) -> str:
        """Words such as "from 3 s earlier", if a replay's flock is older than its frame."""
        if self.snapshot is None or self.snapshot.timeline is None:
            return ""
        age = self.snapshot.timeline.flock_age
        if not age or (age < 1 and self.snapshot.status == "playing"):  # too brief to mention
            return ""
        amount = f"{age / 60:.0f} min" if age >= 120 else f"{max(age, 0.1):.{int(age < 1)}f} s"
        return f"from {amount} earlier"
