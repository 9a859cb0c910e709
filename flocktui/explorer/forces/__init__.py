"""The Forces view: g(r), and the potential of mean force."""

from flocktui.explorer.forces.view import ForcesView

__all__ = ["ForcesView"]
