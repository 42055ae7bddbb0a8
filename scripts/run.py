"""Set phasecycle up in ./.venv, with nothing but Python, and run it.

python scripts/run.py demo     any verb of the phasecycle command, with its arguments
python scripts/run.py test     the tests, with any arguments for pytest
python scripts/run.py lint     ruff, mypy, the import layers and the manual
python scripts/run.py slow     the long tests, and those that need the vendors' toolchains
python scripts/run.py vendors  only install those toolchains
python scripts/run.py lowest   the demo and every verb's help on the lowest declared versions
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = ROOT / "pyproject.toml"
VENDOR_TOOLS = ROOT / "tests" / "exporters" / "vendors" / "requirements.txt"

# Peers for the tests, installed without their dependencies: Qudi's are a whole GUI, and EpyG pins
# an old NumPy that it does not need.
PEERS = ("qudi-core==1.8.0", "qudi-iqo-modules==1.0.0", "epyg")
LINTERS = (
    ("ruff", "check", "."),
    ("ruff", "format", "--check", "."),
    ("mypy",),
    ("lint-imports",),
    ("mkdocs", "build", "--strict", "--quiet"),
)


def run(*command: str | Path, folder: Path | None = None) -> None:
    """Run a command, and stop with its exit code if it fails."""
    if code := subprocess.call([str(part) for part in command], cwd=folder):
        sys.exit(code)


def install(name: str, *steps: Sequence[str]) -> Path:
    """The Python of the environment ``name``, after each pip step that was not done already."""
    environment = ROOT / name
    python = environment / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not any(python.parent.glob("pip*")):
        venv.create(environment, with_pip=True)
    for step in steps:
        recipe = repr((ROOT, step)).encode() + PROJECT.read_bytes()
        stamp = environment / f"installed-{hashlib.sha256(recipe).hexdigest()[:16]}"
        if not stamp.exists():
            print(f"Installing into {environment}; this may take minutes.", file=sys.stderr)
            pip = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
            run(python, *pip, *step, folder=ROOT)
            stamp.touch()
    return python


def with_tools() -> Path:
    """The Python that has the package and all that checks it."""
    return install(".venv", ("--editable", ".[dev]"), ("--no-deps", *PEERS))


def test(*arguments: str) -> None:
    # The tests run in parallel already, and small matrices are slow on contended threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parallel = ("--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal")
    run(with_tools(), "-m", "pytest", *parallel, *arguments, folder=ROOT)


def lint() -> None:
    tools = with_tools().parent
    for tool, *options in LINTERS:
        run(tools / tool, *options, folder=ROOT)


def vendors() -> Path:
    """The Python that has the vendors' toolchains, whose pinned versions clash with ours."""
    lines = VENDOR_TOOLS.read_text(encoding="utf-8").splitlines()
    wanted = [name for line in lines if (name := line.partition("#")[0].strip())]
    return install(".venv-vendors", ("--no-compile", *wanted))


def slow(*arguments: str) -> None:
    os.environ["PHASECYCLE_VENDOR_PYTHON"] = str(vendors())
    test("-m", "slow", *arguments)


def lowest() -> None:
    import tomllib  # Not at the top, so that an old Python gets as far as main's message.

    project = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]
    extras = [project["optional-dependencies"][name] for name in ("qiskit", "cirq", "hdf5", "xlsx")]
    pins = [
        line.replace(">=", "==") for part in (project["dependencies"], *extras) for line in part
    ]
    python = install(".venv-lowest", ("--no-compile", "--editable", ".", *pins))
    with tempfile.TemporaryDirectory() as folder:
        run(python, ROOT / "scripts" / "smoke.py", folder=Path(folder))


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("phasecycle needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    tasks = {"test": test, "lint": lint, "slow": slow, "vendors": vendors, "lowest": lowest}
    if arguments[0] in tasks:
        tasks[arguments[0]](*arguments[1:])
    else:
        run(install(".venv", ("--editable", ".")), "-m", "phasecycle", *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
