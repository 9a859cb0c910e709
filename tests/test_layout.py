"""What import-linter cannot see of docs/architecture.md."""

import re

from tests.engine.storage.helpers import ROOT


def test_few_files_test_the_kind_of_flock():
    asks = re.compile(r"\.(topological|on_graphs)\b|model\.(space|interaction|kind) (==|!=)")
    sources = [*ROOT.glob("engine/**/*.py"), *ROOT.glob("flocktui/**/*.py")]
    assert {str(path.relative_to(ROOT)) for path in sources if asks.search(path.read_text())} == {
        "engine/model/flock.py",
        "engine/model/parameters.py",
        "engine/sampling/direct.py",
        "engine/sampling/kernels/direct.py",
        "engine/sampling/ldl.py",
        "engine/sampling/methods.py",
        "flocktui/cli/paper.py",  # which sorts points into the paper's figures
    }
