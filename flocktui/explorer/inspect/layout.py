"""Where the inspector's panels go. One matrix shown whole comes before three shown in part."""

from dataclasses import dataclass

from textual.geometry import NULL_OFFSET, NULL_SPACING, Region, Size
from textual.layout import ArrangeResult, Layout, WidgetPlacement
from textual.widget import Widget

from flocktui.explorer.inspect.panels.matrix import KINDS, Kind, width_of_numbers

_ROOMY = Size(110, 32)
_BORDER, _TITLE_WIDTH = 2, 20
_PICTURE_SHARE, _LEAST_PICTURE_SHARE, _LEAST_PICTURE_WIDTH = 0.36, 0.3, 24
_LEAST_EXPLANATION, _MOST_EXPLANATION, _WEIGHT_HEIGHT = 8, 11, 7
_STRIP_HEIGHT, _PICTURE_OVER_STRIP = 4, 20  # the least room for each
_EIGENVALUES_WIDTH = 21  # and the digits of their numbers

Regions = dict[str, Region]


def is_roomy(size: Size) -> bool:
    """Whether a frame's fit can be shown as well as a matrix."""
    return size.width >= _ROOMY.width and size.height >= _ROOMY.height


@dataclass
class PanelLayout(Layout):
    """The picture and ln Z on the left; the matrices, eigenvalues and explanation on the right.

    It depends on the flock only through `birds` and `J`, so that no panel jumps as birds move.
    """

    birds: int = 8
    J: float = 1.0
    matrix: Kind = KINDS[0]
    shows_fit: bool = False

    def arrange(
        self, parent: Widget, children: list[Widget], size: Size, greedy: bool = True
    ) -> ArrangeResult:
        regions = self.regions(size)
        return [
            WidgetPlacement(regions[child.id], NULL_OFFSET, NULL_SPACING, child)
            for child in children
            if child.id in regions
        ]

    def regions(self, size: Size) -> Regions:
        """The place of each panel that is shown, by its id."""
        (width, height), roomy = size, is_roomy(size)
        least_left = max(_LEAST_PICTURE_WIDTH, int(_LEAST_PICTURE_SHARE * width))
        least_words = min(_LEAST_EXPLANATION, height // 2 - 1)
        most_wide, most_high = width - least_left, height - least_words
        high, values = self.birds + 1 + _BORDER, _EIGENVALUES_WIDTH + len(str(self.birds))
        wide = {kind: width_of_numbers(kind, self.birds, self.J) + _BORDER for kind in KINDS}
        beside_picture = width - _PICTURE_OVER_STRIP
        if (
            most_high < high <= height - _STRIP_HEIGHT
            and wide["adjacency"] + values <= beside_picture
            and not self.shows_fit
        ):
            return self._over_a_strip(size, Size(wide[self.matrix], high), values)
        wide_for_all = max(wide["adjacency"] + wide["couplings"], wide["laplacian"] + values)
        shows_all = 2 * high <= most_high and wide_for_all <= most_wide
        # A wide matrix sends the eigenvalues under the picture, if both are then whole.
        displaces = (
            wide[self.matrix] <= most_wide < wide[self.matrix] + values
            and high <= most_high
            and high - 1 <= height // 2
        )
        if shows_all:
            needed = Size(wide_for_all, 2 * high)
        else:
            needed = Size(wide[self.matrix] + values * (not displaces), high)
        left_width = int(_PICTURE_SHARE * width)
        if needed.width <= most_wide:
            left_width = min(left_width, width - needed.width)
        words = _MOST_EXPLANATION if roomy else height - needed.height
        words = max(least_words, min(words, height - needed.height, _MOST_EXPLANATION))

        left, right = Region(0, 0, width, height).split_vertical(left_width)
        matrices, explanation = right.split_horizontal(-words)
        picture, weight = left.split_horizontal(-(words if roomy else min(_WEIGHT_HEIGHT, words)))
        regions = {"flock": picture, "weight": weight, "explanation": explanation}
        if self.shows_fit and not roomy:
            return regions | {"fit": matrices}
        if shows_all:
            upper, lower = matrices.split_horizontal(matrices.height // 2)
            share = wide["adjacency"] * upper.width // (wide["adjacency"] + wide["couplings"])
            share = max(share, min(_TITLE_WIDTH, upper.width - wide["couplings"]))
            regions["adjacency"], regions["couplings"] = upper.split_vertical(share)
            regions["laplacian"], regions["eigenvalues"] = _beside(lower, wide["laplacian"], values)
        elif displaces:
            del regions["weight"]
            regions[self.matrix] = matrices
            regions["flock"], regions["eigenvalues"] = left.split_horizontal(1 - high)
        else:
            regions[self.matrix], regions["eigenvalues"] = _beside(
                matrices, wide[self.matrix], values
            )
        if self.shows_fit:
            picture = regions["flock"]
            regions["flock"], regions["fit"] = picture.split_horizontal(picture.height * 3 // 5)
        return regions

    def _over_a_strip(self, size: Size, matrix: Size, eigenvalues: int) -> Regions:
        """On a low screen the matrix is whole only if the words take a strip along the bottom."""
        top, strip = Region(0, 0, *size).split_horizontal(matrix.height)
        regions, room = {"explanation": strip}, size.width - _PICTURE_OVER_STRIP
        if matrix.width + eigenvalues <= room:
            top, regions["eigenvalues"] = top.split_vertical(-eigenvalues)
        regions["flock"], regions[self.matrix] = top.split_vertical(-min(matrix.width, room))
        return regions


def _beside(room: Region, matrix: int, eigenvalues: int) -> tuple[Region, Region]:
    """Divide `room` between a matrix and the eigenvalues, which need these widths."""
    return room.split_vertical(-max(eigenvalues, min(room.width // 3, (room.width - matrix) // 2)))
