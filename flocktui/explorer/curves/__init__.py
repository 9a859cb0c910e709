"""The Curves view: P_c against n_c and against J."""

from flocktui.explorer.curves.view import CurvesView

__all__ = ["CurvesView"]
