"""The manual against the product: its links, commands and Python."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from flocktui.cli.main import COMMANDS, parse

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "sessions/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_command_shown_is_one_that_exists():
    texts = [block for page in PAGES for block in blocks(page, "sh")]
    texts += [import_module(f"flocktui.cli.{name}").EXAMPLES for name in COMMANDS]
    lines = [line.strip() for text in texts for line in text.splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("flocktui")]
    shown = {parse(words[1:])[0].__name__.rpartition(".")[2] for words in commands}
    assert shown == {"explore", *COMMANDS}


@pytest.mark.parametrize("name", ["api", "real-flocks"])
def test_the_python_runs(name, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "sessions", tmp_path / "sessions")
    monkeypatch.chdir(tmp_path)
    for code in blocks(ROOT / f"docs/{name}.md", "python"):
        capsys.readouterr()
        exec(code, {})
        assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_ci_runs_the_readmes_test_command():
    (command,) = [block for block in blocks(ROOT / "README.md", "sh") if "pytest" in block]
    assert command in (ROOT / ".ci/run").read_text()
