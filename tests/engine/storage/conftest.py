import shutil

import pytest

from tests.engine.storage.helpers import FORMAT_1


@pytest.fixture
def session(tmp_path):
    """A copy of the format-1 example, alone in its folder."""
    (tmp_path / "given").mkdir()
    return shutil.copyfile(FORMAT_1, tmp_path / "given" / "copy.flock")
