"""The manual against the product: its links, its commands, and a walk through the guide.

A page of the guide is its own test script. In the order of the page, the test

- runs each `sh` or `python` block, in a scratch folder that holds a copy of sessions/;
- compares each `text` block with the latest output, or with the screen or one of its panels.
  Only words count, not numbers or plots, and a line of three dots stands for omitted lines;
- presses the keys in "press `a`", "press `a` twice" and "press `a` or `b`", and types the text
  in "type `name`". A command that keys follow runs in a terminal, and the keys must end it;
- looks for each "quoted phrase" in the latest output or on the screen.

`python -m tests.test_docs [PAGE ...]` pastes fresh output into the `text` blocks, and copies
the plots that a page saves and shows. It finds an excerpt by its first and last lines, so a new
block needs only a rough copy of those two.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, chdir, redirect_stdout
from difflib import SequenceMatcher
from importlib import import_module
from pathlib import Path

import pytest

from flocktui.cli.main import COMMANDS, parse, parser_of
from tests.flocktui.terminal.pty_terminal import FLOCKTUI, Terminal, terminal_environment

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "sessions/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
GUIDE = sorted(ROOT.glob("docs/guide/*.md"))

FENCE = r"^```(?P<language>\w*)\n(?P<body>.*?)^```$"
STEP = re.compile(
    rf"{FENCE}"
    r"|\b[Pp]ress\s+(?P<keys>`[^`]+`(?:\s+or\s+`[^`]+`)?)(?P<twice>\s+twice)?"
    r"|\b[Tt]ype\s+`(?P<typed>[^`]+)`"
    r"|`[^`]+`"  # quotation marks in other code mean nothing
    r'|"(?P<phrase>[^"]+)"',
    re.DOTALL | re.MULTILINE,
)
KEYS = {"space": " ", "enter": "\r", "esc": "\x1b", "↑": "\x1b[A", "home": "\x1b[H"}
SAVED = "two-rules.flock"  # a reader who followed the guide has left this in sessions/
OMISSION = re.compile(r"^\.\.\.\n", re.MULTILINE)
# Whether a number has an error bar ("about 0.9", "0.96 to 0.99") depends on the random numbers.
NUMERICAL_WORDS = {"about", "to"}


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page, language):
    found = re.findall(FENCE, page.read_text(), re.DOTALL | re.MULTILINE)
    return [body for each, body in found if each == language]


def prose(page):
    return re.sub(FENCE, "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def words(text):
    """The words of some output, each followed by a space."""
    found = re.findall(r"[^\W\d]+", re.sub(r"\de[-+]?\d", "", text))
    return "".join(f"{word} " for word in found if word not in NUMERICAL_WORDS)


def matches(shown, real):
    pattern = r"(?:\S+ )*".join(re.escape(words(part)) for part in OMISSION.split(shown))
    return re.fullmatch(pattern, words(real)) is not None


def without_progress(output, shown):
    """Drops the remarks that depend on the machine, such as progress, unless the page has them."""
    return "".join(
        line
        for line in output.splitlines(keepends=True)
        if not re.match(r"flocktui: (?!warning)", line) or words(line) in words(shown)
    )


def panels(screen):
    """Each framed rectangle of a screen, as text."""
    rows = screen.splitlines()
    for top, row in enumerate(rows):
        for frame in re.finditer("╭[^╭╮]*╮", row):
            column = [each[frame.start() : frame.end()] for each in rows[top:]]
            bottom = next((y for y, each in enumerate(column) if each.startswith("╰")), 0)
            yield "".join(f"{each}\n" for each in column[: bottom + 1])


def likeness(one, other):
    """Lines with the same words come first, and then those with the most characters in common."""
    return words(one) == words(other), SequenceMatcher(None, one, other, autojunk=False).ratio()


def excerpt(shown, real):
    """The lines of `real` that correspond to those of `shown`, with the same omissions."""
    lines, parts, end = real.splitlines(keepends=True), OMISSION.split(shown), 0

    def closest(line, start):
        return max(range(start, len(lines)), key=lambda i: likeness(line, lines[i]))

    for index, part in enumerate(parts):
        if part:
            wanted = part.splitlines()
            start = closest(wanted[0], end) if index else 0
            end = closest(wanted[-1], start) + 1 if index < len(parts) - 1 else len(lines)
            parts[index] = "".join(lines[start:end])
    return "...\n".join(parts)


class Reader(ExitStack):
    """Does what a page says, in the working folder."""

    def __init__(self):
        super().__init__()
        self.output, self.terminal, self.variables = "", None, {}

    def follow(self, text, refresh=False):
        """Returns the page, with fresh output if `refresh` is set."""
        steps, fresh = list(STEP.finditer(text)), {}
        for index, step in enumerate(steps):
            if step["language"] == "sh":
                later = (each for each in steps[index + 1 :] if each["keys"] or each["body"])
                action = next((each for each in later if each["language"] != "text"), step)
                self.run(step["body"], in_terminal=bool(action["keys"]))
            elif step["language"] == "python":
                with redirect_stdout(io.StringIO()) as printed:
                    exec(step["body"], self.variables)
                self.output = printed.getvalue()
            elif step["body"] is not None:
                assert step["language"] == "text", f"no test runs this block:\n{step[0]}"
                if refresh:
                    fresh[step.start()] = f"```text\n{self.copy(step['body'])}```"
                else:
                    self.compare(step["body"])
            elif step["keys"]:
                for key in re.findall("`(.+?)`", step["keys"]) * (2 if step["twice"] else 1):
                    assert key in KEYS or len(key) == 1, f"add {key} to KEYS"
                    self.send(KEYS.get(key, key))
            elif step["typed"]:
                self.send(step["typed"])
            elif step["phrase"]:
                self.find(" ".join(step["phrase"].split()))
        self.leave_terminal()
        return STEP.sub(lambda step: fresh.get(step.start(), step[0]), text)

    def run(self, command, in_terminal):
        self.leave_terminal()
        (line,) = command.splitlines()
        program, *arguments = shlex.split(line)
        argv = [*(FLOCKTUI if program == "flocktui" else [program]), *arguments]
        env = {"PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": "1", "COLUMNS": "80", "LINES": "24"}
        if in_terminal:
            self.terminal = self.enter_context(Terminal(argv, env=env))
            return
        done = subprocess.run(
            argv,
            env=terminal_environment(**env),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert done.returncode == 0, f"{line}\n{done.stdout}"
        self.output = done.stdout

    def leave_terminal(self):
        if self.terminal:
            assert self.terminal.wait_for_exit() == 0, self.terminal.text
            self.terminal = None

    def send(self, keys):
        self.terminal.send(keys)
        self.terminal.read_for(0.5)  # or esc and the next key would be read as one

    def views(self):
        """The screen, and each of its panels."""
        screen = "".join(f"{row.rstrip()}\n" for row in self.terminal.text.splitlines())
        return [screen, *panels(self.terminal.text)]

    def compare(self, shown):
        if self.terminal:
            self.terminal.wait_until(lambda: any(matches(shown, v) for v in self.views()), shown)
        else:
            real = without_progress(self.output, shown)
            assert matches(shown, real), f"the page shows\n{shown}\nbut the output is\n{real}"

    def find(self, phrase):
        if self.terminal:
            self.terminal.wait_for(" +".join(map(re.escape, phrase.split())))
        else:
            assert phrase in " ".join(self.output.split()), f"no {phrase!r} in\n{self.output}"

    def copy(self, shown):
        if not self.terminal:
            return excerpt(shown, self.output)
        self.terminal.read_for(3)
        title = shown.splitlines()[0]
        return excerpt(shown, max(self.views(), key=lambda v: likeness(title, v.splitlines()[0])))


def follow(text, folder, refresh=False):
    shutil.copytree(ROOT / "sessions", folder / "sessions", ignore=shutil.ignore_patterns(SAVED))
    with chdir(folder), Reader() as reader:
        return reader.follow(text, refresh)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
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


def test_the_guides_prose_names_real_options_and_holds_no_command_that_would_go_untested():
    helps = " ".join(parser_of(name)[1].format_help() for name in (None, *COMMANDS))
    options = set(re.findall(r"--[\w-]+", helps))
    for page in GUIDE:
        assert "```" not in prose(page), f"{page.name} has a block that the test cannot read"
        for code in re.findall("`([^`]+)`", prose(page)):
            assert set(re.findall(r"--[\w-]+", code)) <= options, code
            assert not code.startswith("flocktui ") or code.split(" ", 1)[1] in COMMANDS, code


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDE, ids=name_of)
def test_a_page_of_the_guide_works_as_it_says(page, tmp_path):
    follow(page.read_text(), tmp_path)


def page_printing(printed, shown):
    return f"```python\nprint({printed!r})\n```\n```text\n{shown}```\n"


@pytest.mark.parametrize(
    "page",
    [
        page_printing("mean k 2.5", "mean size 2.5\n"),
        page_printing("mean k 2.5\nseed 1", "mean k 2.5\n"),
        page_printing("mean k 2.5\nseed 1", "...\nmean k 2.5\n"),
        page_printing("seed 1\nflocktui: warning: stuck", "seed 1\n"),
        page_printing("seed 1", "seed 1\n") + 'The line "method" says how.',
        "```sh\nhead no-such-file\n```\n",
        "```bash\nflocktui\n```\n",
    ],
)
def test_a_stale_or_untested_page_fails(page, tmp_path):
    with pytest.raises(AssertionError):
        follow(page, tmp_path)


def test_other_numbers_pass_and_refreshing_replaces_them(tmp_path):
    printed = "flocktui: compiling\nP_c 0.52 ± 0.01\nmean k 2\nC_int 0.9\nseed 1"
    old = page_printing(printed, "...\nP_c about 0.5\nmean k 3\n...\nseed 2\n")
    new = page_printing(printed, "...\nP_c 0.52 ± 0.01\nmean k 2\n...\nseed 1\n")
    assert follow(old, tmp_path / "checked") == old
    assert follow(old, tmp_path / "refreshed", refresh=True) == new


def test_the_python_of_the_reference_runs(tmp_path, monkeypatch, capsys):
    page = ROOT / "docs/reference/api.md"
    shutil.copytree(ROOT / "sessions", tmp_path / "sessions")
    monkeypatch.chdir(tmp_path)
    assert blocks(page, "python")
    for code in blocks(page, "python"):
        capsys.readouterr()
        exec(code, {})
        assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_ci_runs_the_readmes_test_command():
    (command,) = [block for block in blocks(ROOT / "README.md", "sh") if "pytest" in block]
    assert command in (ROOT / ".ci/run").read_text()


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or GUIDE:
        with tempfile.TemporaryDirectory() as scratch:
            os.environ.update(XDG_STATE_HOME=scratch, XDG_CONFIG_HOME=scratch)
            page.write_text(follow(page.read_text(), Path(scratch), refresh=True))
            for plot in Path(scratch).glob("*.png"):
                if f"../images/{plot.name}" in page.read_text():
                    shutil.copy(plot, ROOT / "docs/images")
        print("refreshed", name_of(page))
