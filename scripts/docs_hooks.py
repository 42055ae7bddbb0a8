"""MkDocs hook: fill the two reference pages from the package itself."""

from typing import Any

from typer.testing import CliRunner

import phasecycle
from phasecycle.cli.main import VERBS, build_app


def _help(verb: str) -> str:
    shown = CliRunner().invoke(
        build_app(), [verb, "--help"], prog_name="phasecycle", terminal_width=100
    )
    return f"## {verb}\n\n```text\n{shown.output}```\n"


def _entry(name: str) -> str:
    return f"::: {getattr(phasecycle, name).__module__}.{name}\n"


def on_page_markdown(markdown: str, **_: Any) -> str:
    functions_first = sorted(phasecycle.__all__, key=lambda name: (name[0].isupper(), name))
    if "<!-- every verb -->" in markdown:
        return markdown.replace("<!-- every verb -->", "\n".join(map(_help, VERBS)))
    return markdown.replace("<!-- every name -->", "\n".join(map(_entry, functions_first)))
