"""The Curves view: P_c against n_c and against J."""

from flocktui.screens.curves.view import CurvesView

__all__ = ["CurvesView"]
