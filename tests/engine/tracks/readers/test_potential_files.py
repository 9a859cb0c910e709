import gzip
import io

import numpy as np
import pytest
from openpyxl import Workbook

from engine import InputError, Model, read_potential
from engine.model.potential import potential_of

ROWS = ((0.0, 1.0), (0.5, -0.25), (0.5, 0.125), (1.5, 0.0))
PLAIN = "r,V\n0,1\n0.5,-0.25\n0.5,0.125\n1.5,0\n"


def as_xlsx():
    book, file = Workbook(), io.BytesIO()
    for row in [("Well",), ("r", "V"), *ROWS]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def as_npy():
    np.save(file := io.BytesIO(), ROWS)
    return file.getvalue()


SAVED = {
    "plain": PLAIN,
    "no header": PLAIN[4:],
    "comments": "# a well\n# r V\n" + PLAIN[4:].replace(",", "  "),
    "German": PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "UTF-16": PLAIN.replace(",", "\t").replace("-", "−").encode("utf-16"),
    "title and units": "My well\n\nDistance (spacings),V(r)\n" + PLAIN[4:] + "\n\n",
    "a row of no units": "r,V\n-,-\n" + PLAIN[4:],
    "other order": "V,r\n" + "".join(f"{v},{r}\n" for r, v in ROWS),
    "more columns": ",r,g,V\n" + "".join(f"{n},{r},7,{v}\n" for n, (r, v) in enumerate(ROWS)),
    "falling": "r,V\n" + "".join(f"{r},{v}\n" for r, v in ROWS[::-1]),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "xlsx": as_xlsx(),
}


@pytest.mark.parametrize("name", SAVED)
def test_it_is_read_however_it_was_saved(saved, name):
    assert read_potential(saved(SAVED[name])) == ROWS


@pytest.mark.parametrize("rows", ["1,-2\n1,0\n", "1,0\n1,-2\n"])
@pytest.mark.parametrize("header", ["r,V\n", ""])
def test_a_lone_step_is_a_square_well_either_way_round(saved, header, rows):
    model = Model(birds=8, nc=4, potential=read_potential(saved(header + rows)))
    distances = np.array([0.01, 0.99, 1.01]) * model.spacing
    assert potential_of(model).at(distances).tolist() == [-2, -2, 0]


def test_rows_with_no_step_may_come_in_any_order(saved):
    assert read_potential(saved("r,V\n2,0\n0.5,3\n1,4\n")) == ((0.5, 3), (1, 4), (2, 0))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no table of numbers"),
        ("r,V\n", "no table of numbers"),
        ("r,V\n0,1\n1,deep\n", "line 3: 'deep' in V is not a number"),
        ("r,V\n0,1\n1,\n2,0\n", "line 3: '' in V is not a number"),
        ("r,V\n0,inf\n1,0\n", "give a core"),
        ("r,V\n1,1\n0,0\n1,2\n", "r must rise"),
        ("x,y,z\n0,1,2\n3,4,5\n", "cannot tell r and V among x, y, z"),
        (as_npy(), "save it as CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "binary",
)
def test_a_fault_is_named_with_the_file(saved, content, cause):
    with pytest.raises(InputError, match=f"well.csv: .*{cause}"):
        read_potential(saved(content, "well.csv"))
