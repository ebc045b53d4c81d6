"""Runs the commands of every how-to page, and compares what they print with what it shows.

A fenced block with `title="NAME"` after its language is a file that the commands find. In a
`console` block a line that starts with `$ ` is a command, and the lines up to the next are what
it prints: standard output, then standard error. A line `...` stands for any lines.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted(page for page in (ROOT / "docs" / "how-to").glob("*.md") if page.stem != "README")
BLOCK = re.compile(r"^```(\w*)(?: title=\"([^\"]+)\")?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def commands(block):
    for entry in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, _, shown = entry.partition("\n")
        yield shlex.split(command), shown


def execute(words, cli):
    """What a command prints, and its exit code."""
    if words[0] == "cat":
        return Path(words[1]).read_text(encoding="utf-8-sig"), 0
    assert words[0] == "geoledger", f"a page may run geoledger and cat, not {words[0]}"
    if words[-2] == ">":
        ran = cli(*words[1:-2])
        Path(words[-1]).write_text(ran.out, encoding="utf-8", newline="")
        return ran.err, ran.code
    ran = cli(*words[1:])
    return ran.out + ran.err, ran.code


def lines(text):
    return [line.rstrip() for line in text.splitlines() if line.strip()]


def matches(shown, printed):
    pattern = "".join(
        r"(?:.*\n)*?" if line == "..." else re.escape(line) + "\n" for line in lines(shown)
    )
    return re.fullmatch(pattern, "".join(f"{line}\n" for line in lines(printed))) is not None


@pytest.mark.parametrize("how_to", PAGES, ids=lambda page: page.stem)
def test_commands_print_what_the_page_shows(how_to, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    count = 0
    for language, title, body in BLOCK.findall(how_to.read_text(encoding="utf-8")):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(body, encoding="utf-8")
        elif language == "console":
            for words, shown in commands(body):
                printed, code = execute(words, cli)
                assert matches(shown, printed), f"$ {shlex.join(words)}\n{printed}"
                assert (code != 0) == any(line.startswith("error:") for line in lines(shown))
                count += 1
    assert count, "the page runs no command"


def test_an_ellipsis_stands_for_lines_but_a_wrong_digit_fails():
    assert matches("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not matches("a\n1.235\n", "a\n1.234\n")
    assert not matches("a\n", "a\nb\n")
