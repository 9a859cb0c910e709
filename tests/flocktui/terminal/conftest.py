from contextlib import ExitStack

import pytest

import engine
from tests.flocktui.terminal.pty_terminal import FLOCKTUI, SMALL_GRAPHS, Terminal


@pytest.fixture
def launch(tmp_path):
    """Starts flocktui on a small flock, or with `command` anything else, on a terminal."""
    for ensemble in ("motional", "random"):  # compiled, so that no preview's estimate is taken
        engine.sample(engine.Model(space="graphs", nc=4, ensemble=ensemble), sweeps=1)
    with ExitStack() as terminals:

        def start(*options, command=(*FLOCKTUI, *SMALL_GRAPHS), **settings):
            return terminals.enter_context(Terminal([*command, *options], cwd=tmp_path, **settings))

        yield start
