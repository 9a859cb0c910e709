"""The offer to resume an interrupted session: a line that waits, and blocks nothing."""

from textual.content import Content
from textual.widgets import Static

from engine.storage import library
from flocktui.text import describe_model

_MOST_DECLINED = 200


class ResumeOffer(Static):
    DEFAULT_CSS = """
    ResumeOffer {
        display: none;
        height: 1;
        padding: 0 1;
        text-wrap: nowrap;
        text-overflow: ellipsis;
        text-style: reverse;
    }
    """

    session: library.SessionInfo | None = None

    def offer(self, session: library.SessionInfo) -> None:
        self.session = session
        model, when = describe_model(session.model), f"{session.modified:%d %b %H:%M}"
        self.update(
            Content.assemble(
                ("Resume the interrupted session?  r yes  esc no", "bold"), f"  {when} · {model}"
            )
        )

    def withdraw(self) -> None:
        self.session, self.display = None, False

    def decline(self) -> None:
        """Older ones go with it, or each launch would offer the next. `o` still lists them all."""
        if self.session is not None:
            self.withdraw()
            for _ in range(_MOST_DECLINED):
                if (session := library.interrupted_session()) is None:
                    break
                library.decline_resume(session.path)
