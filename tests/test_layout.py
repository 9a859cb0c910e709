"""What import-linter cannot see of docs/architecture.md."""

import ast
import re
from collections import Counter

from tests.engine.storage.helpers import ROOT

SOURCES = {
    str(path.relative_to(ROOT)): path.read_text()
    for path in [*ROOT.glob("engine/**/*.py"), *ROOT.glob("flocktui/**/*.py")]
}


def files_matching(pattern):
    return {name for name, text in SOURCES.items() if re.search(pattern, text)}


def test_few_files_ask_which_rule_a_model_has():
    assert files_matching(r"\.topological\b|model\.(interaction|kind) (==|!=)") == {
        "engine/model/flock.py",  # a graph has no positions for a rule to link
        "engine/model/parameters.py",
        "engine/sampling/kinds/base.py",
        "engine/sampling/kinds/hints.py",
        "engine/sampling/methods/ldl.py",
    }


def test_few_files_ask_which_space_a_model_has():
    assert files_matching(r"\.on_graphs\b|model\.space (==|!=)") == {
        "engine/model/flock.py",
        "engine/model/parameters.py",
        "engine/sampling/kernels/direct.py",
        "engine/sampling/kinds/hints.py",
        "engine/sampling/methods/direct.py",
        "engine/sampling/methods/plain.py",
        "engine/sampling/options.py",
        "engine/studies/paper.py",  # which sorts points into the paper's figures
    }


def test_no_two_public_classes_share_a_name():
    nodes = [node for text in SOURCES.values() for node in ast.parse(text).body]
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []
