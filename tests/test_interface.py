"""The public interface is a promise, so it is pinned line by line in samples/interface.txt."""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
import typer

import phasecycle as pc
from phasecycle.cli.main import build_app


def _parameters(label, function):
    yield label
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        # **reading passes on the keywords of analyze, which are pinned there.
        if parameter.name not in ("self", "reading"):
            order = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            yield f"{label}({parameter.name}{default}) {order}"


def _members(name, kind):
    yield name
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    yield from (f"{name}.{field.name}" for field in fields if field.name[0] != "_")
    ours = [base for base in kind.__mro__ if base.__module__.startswith("phasecycle")]
    for member, value in {k: v for base in ours[::-1] for k, v in vars(base).items()}.items():
        if member[0] == "_":
            continue
        if isinstance(value, property | cached_property):
            yield f"{name}.{member}"
        elif inspect.isroutine(value):
            yield from _parameters(f"{name}.{member}", getattr(kind, member))


def interface():
    for name in pc.__all__:
        value = getattr(pc, name)
        yield from (_members if inspect.isclass(value) else _parameters)(name, value)
    page = (Path(__file__).parents[1] / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    for path in re.findall(r"^::: (\S+)", page, re.MULTILINE):
        returned = pkgutil.resolve_name(path)
        yield from _members(f"result {returned.__name__}", returned)
    for verb, command in typer.main.get_command(build_app()).commands.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"phasecycle {verb} {flag}"


def test_the_interface_is_as_pinned(samples):
    pinned = set((samples / "interface.txt").read_text(encoding="utf-8").splitlines())
    present = set(interface())
    assert sorted(pinned - present) == [], "released, so these must keep working"
    assert sorted(present - pinned) == [], "new: add these to interface.txt, or make them private"


def test_no_submodule_hides_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(pc.__path__)} & set(pc.__all__)


@pytest.mark.parametrize(
    "arguments",
    [
        "--help",
        "design xy8 --cycle hadamard-tuned",
        "check cpmg 4",
        "init e.toml",
        "export ion.toml --to table --out programs",
        "scaling t2.csv",
    ],
)
def test_a_verb_imports_nothing_heavy_that_it_does_not_use(arguments, tmp_path):
    pc.init(tmp_path / "ion.toml", preset="ion")
    (tmp_path / "t2.csv").write_text("pulses,t2_us\n1,2\n2,3.1\n4,5\n")
    command = [sys.executable, "-X", "importtime", "-m", "phasecycle", *arguments.split()]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, cwd=tmp_path)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in run.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"numba", "matplotlib", "xarray", "pandas", "scipy"}


@pytest.mark.parametrize("name", [name for name in pc.__all__ if name.islower()])
def test_each_function_says_what_it_returns_and_has_an_example(name):
    text = getattr(pc, name).__doc__
    assert "Returns:" in text and ">>> " in text


@pytest.mark.parametrize(
    "part",
    [
        pytest.param(module.name, marks=[pytest.mark.slow] if module.name == "example" else [])
        for module in pkgutil.iter_modules(pc.__path__)
    ],
)
def test_examples_in_docstrings(part, tmp_path_factory, monkeypatch):
    """Each example runs in an empty folder, with ``pc`` and ``np`` imported."""
    top = importlib.import_module(f"phasecycle.{part}")
    below = pkgutil.walk_packages(getattr(top, "__path__", []), f"{top.__name__}.")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for module in (top, *(importlib.import_module(found.name) for found in below)):
        for test in doctest.DocTestFinder().find(module, extraglobs={"pc": pc, "np": np}):
            if test.examples:
                monkeypatch.chdir(tmp_path_factory.mktemp("example"))
                assert runner.run(test).failed == 0, test.name


if __name__ == "__main__":
    print("\n".join(sorted(set(interface()))))  # noqa: T201
