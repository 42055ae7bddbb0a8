"""Run every example in the manual and the README, each page in an empty folder.

A fence with title="name" is saved as that file. In a console fence, each `$ phasecycle` line is
run, and the lines shown below it must appear in its output, with ... as a wildcard. Python fences
are executed and pycon fences are doctests. Other fences are not run.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if re.search(r"^```(console|python|pycon)", page.read_text(encoding="utf-8"), re.MULTILINE)
]


def run_console(body, cli):
    before, *calls = re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.MULTILINE)
    assert not before.strip(), f"a console example starts with a command: {before}"
    for call in calls:
        line, *shown = call.splitlines()
        program, *arguments = shlex.split(line, comments=True)
        assert program == "phasecycle", f"only phasecycle is run in console examples: {line}"
        result = cli(*arguments)
        printed = " ".join((result.out + result.err).split())
        refused = any(text.startswith("error:") for text in shown)
        assert result.code == (2 if refused else 0), f"{line}\n{result.err}"
        for text in shown:
            pattern = ".*".join(re.escape(" ".join(part.split())) for part in text.split("..."))
            assert re.search(pattern, printed), f"{line}\nlacks: {text}\n{result.out}{result.err}"


def run_doctest(body, names, page):
    test = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    assert runner.run(test, out=report.append, clear_globs=False).failed == 0, "".join(report)
    names.update(test.globs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_as_shown(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, title, body in FENCE.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(body, encoding="utf-8")
        elif language == "console":
            run_console(body, cli)
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
        elif language == "pycon":
            run_doctest(body, names, page)
