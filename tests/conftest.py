import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from phasecycle.cli import console
from phasecycle.cli.main import main
from phasecycle.messages import CodedWarning

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def refusal(self):
        """The one message of a run that was refused."""
        assert (self.code, self.out) == (2, ""), self
        assert self.err.startswith("error: ") and self.err.count("\n") == 1, self.err
        return self.err


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process: cli("design", "cpmg", 4, "--json").json"""
    warn = console.warn

    def warn_with_codes(warnings):
        listed = list(warnings)
        assert [text for text in listed if not isinstance(text, CodedWarning)] == []
        warn(listed)

    monkeypatch.setattr(console, "warn", warn_with_codes)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def real_data():
    """Public measurement files, which are kept outside the project."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PHASECYCLE_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the real measurement files are absent; set PHASECYCLE_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def samples():
    """A sample of every file format version that has been released."""
    return Path(__file__).parent / "samples"
