"""Each verb's JSON keys are a promise, pinned in samples/json-keys.txt.

`reproduce` takes too long to run twice, so test_reproduce.py holds it to samples/claims-v1.json.
"""

from pathlib import Path

import numpy as np
import pytest

import phasecycle as pc

EXPERIMENT = """
sequence = { kind = "cpmg", pulses = 2 }
cycle = { kind = "cogwheel" }
sweep = { total_time = { start = "2 us", stop = "20 us", points = 8 } }
sample = { t1 = "1 ms", t2 = "6 us", offset = ["-1 MHz", "1 MHz"] }
errors = { flip = -0.05 }
"""
SENSING = """
sequence = { kind = "xy8-2", pi_length = "50 ns" }
sweep = { spacing = { start = "400 ns", stop = "600 ns", points = 11 } }
sample = { ac_field = { frequency = "1 MHz", amplitude = "50 kHz" } }
"""
CALLS = (
    "demo",
    "init new.toml",
    "design cpmg 2",
    "design cpmg 2 --summary",
    "check cpmg 4",
    "pathways cpmg 2 --by-row",
    "simulate e.toml --rows rows.csv --noise 0.002",
    "simulate train.toml --rows train.csv --transient --samples 3",
    "audit e.toml --map-pulses 2 --map-flips 0.1 --measured-t2 6us --flip-range -0.01:0.01",
    "export e.toml --to table --out programs",
    "inspect rows.csv",
    "analyze rows.csv --compare",
    "analyze rows.csv train.csv",
    "analyze slices.csv",
    "scaling t2.csv",
    "fidelity e.toml --shots 600 --every-pulse",
    "fidelity e.toml --shots 600 --t2-only",
    "fidelity e.toml --pulses 2,4",
    "measure-t2 e.toml",
    "design cpmg 2 --pulse levitt",
    "design series.toml --summary",
    "check series.toml",
    "simulate series.toml --rows series.csv --noise 0.002",
    "audit series.toml --cycles two-step",
    "inspect series.csv",
    "analyze series.csv",
    "analyze transients.npz --axis total",
    "measure-t2 series.toml",
    "noise-spectrum series.csv --model ou+peak --predict udd-4",
    "calibrate --nutation rabi.csv",
    "simulate sensing.toml --rows spectrum.csv --noise 0.002",
    "analyze spectrum.csv",
    "sense sensing.toml --field 235G --cycles two-step,cogwheel",
    "sense dip.csv --field 400G --sequence xy8-16",
)
# The keys of these objects are the user's: names of cycles, files, columns or settings.
BY_NAME = {
    "exponents",
    "bias_error",
    "cycles",
    "fits",
    "bias",
    "skipped",
    "failures",
    "sha256",
    "where",
    "group",
}
OPAQUE = {"settings", "experiment", "metadata"}


def keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, path)
    elif isinstance(value, dict) and path[-1] not in OPAQUE:
        for key, item in value.items():
            inner = (*path, "*" if path[-1] in BY_NAME else key)
            yield f"{inner[0]} {'.'.join(inner[1:])}"
            yield from keys(item, inner)


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("e.toml").write_text(EXPERIMENT)
    Path("train.toml").write_text(EXPERIMENT.replace("8 }", "8 }, every_echo = true"))
    Path("t2.csv").write_text("pulses,t2_us\n1,2\n2,3.1\n4,5\n8,8.2\n")
    Path("slices.csv").write_text(
        "time_us,left,right\n" + "".join(f"{t},{0.6**t},{0.7**t}\n" for t in range(1, 9))
    )
    Path("series.toml").write_text(EXPERIMENT.replace("pulses = 2", "pulses = [1, 2, 4]"))
    Path("sensing.toml").write_text(SENSING)
    steps = np.arange(71)
    noise = np.random.default_rng(0).normal(0, 0.003, (71, 71))
    for name, heading, columns in (
        ("rabi.csv", "length_ns", (4 * steps, np.cos(steps / 3) * 0.98**steps)),
        ("dip.csv", "spacing_ns", (260 + steps, 1 - 0.1 * np.exp(-(((steps - 34) / 4) ** 2)))),
    ):
        table = np.column_stack(columns) + [0, 1] * noise[:, :1]
        np.savetxt(name, table, delimiter=",", header=f"{heading},signal", comments="")
    echo = np.exp(-(((steps - 35) / 10) ** 2))
    np.savez(
        "transients.npz",
        time_us=1.0 + steps,
        transient_ns=steps,
        signal=np.outer(0.95**steps, echo) + noise,
    )
    # The demo's own example and its report take seconds, and change no key.
    monkeypatch.setattr(pc, "init", lambda *_, **__: Path("e.toml"))
    monkeypatch.setattr(pc, "write_report", lambda *_, **__: None)


@pytest.mark.usefixtures("inputs")
def test_json_keys_are_as_pinned(cli, samples):
    present = set()
    for verb, *arguments in map(str.split, CALLS):
        present.update(keys(cli(verb, *arguments, "--json").json, (verb,)))
    pinned = set((samples / "json-keys.txt").read_text(encoding="utf-8").splitlines())
    assert sorted(pinned - present) == [], "released, so these must stay"
    assert sorted(present - pinned) == [], "new: add these to json-keys.txt"
