"""The vendors' own toolchains as judges: Quantum Inspire's OpenSquirrel, and LabOne Q.

PHASECYCLE_VENDOR_PYTHON names the Python of an environment that has requirements.txt installed.
"""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from exporters import instruments, laboneq_stand_in
from exporters.cases import experiment_for
from exporters.shots import same_angles
from exporters.test_round_trip import CYCLES, checked_analysis, direct_time_constant

from phasecycle.exporters.run import export

pytestmark = pytest.mark.slow


def read_with(tool, paths, folder):
    if not (python := os.environ.get("PHASECYCLE_VENDOR_PYTHON")):
        pytest.skip("set PHASECYCLE_VENDOR_PYTHON to a Python that has vendors/requirements.txt")
    command = [Path(python).absolute(), Path(__file__).with_name("read_with_vendors.py"), tool]
    run = subprocess.run([*command, *paths], capture_output=True, text=True, cwd=folder)
    assert run.returncode == 0, run.stderr[-3000:]
    return json.loads(run.stdout.splitlines()[-1])


def test_every_row_keeps_its_drive_axes_through_opensquirrel(tmp_path):
    cases = [
        ("udd", 8, "hadamard-tuned", {}),
        ("xy16", 16, "hadamard", {}),
        ("cpmg", 5, "cogwheel", {"phase_steps": 72}),
        ("xy4", 4, "two-step", {"device": "starmon-7"}),
    ]
    results = [
        export(experiment_for("cqasm", *case, instrument=keys), to="cqasm", out=tmp_path / case[0])
        for *case, keys in cases
    ]
    paths = [path for result in results for path in result.files if "point0_x" in path.name]
    # The gate that the export must avoid: the compiler does lose its axis.
    (lost := tmp_path / "lost.cq").write_text("version 3.0\nqubit[1] q\nRx(-pi) q[0]\n")
    ((_, _, axis),), *circuits = read_with("opensquirrel", [lost, *paths], tmp_path)
    assert axis == 0
    found = iter(circuits)
    for result in results:
        played, timeline = result.experiment, result.experiment.timelines()[0]
        for phases in played.design.phases_deg:
            cycles, angles, axes = zip(*next(found), strict=True)
            assert same_angles(axes, [*phases, 270], 1e-5)
            np.testing.assert_allclose(angles, [*timeline.flips_deg, 90], atol=1e-5)
            np.testing.assert_allclose(
                np.multiply(cycles, 20e-9), [*timeline.centres, timeline.echo]
            )
    assert next(found, None) is None


LABONEQ = {
    **{cycle: ("cpmg", 8, cycle, {}) for cycle in CYCLES},
    "udd": ("udd", 5, "cogwheel", {"pi_length": 32e-9}),
    "bb1": ("cpmg", 2, "cogwheel", {"pulse": "bb1"}),
    "gaussian": ("cpmg", 2, "two-step", {"pulse": "gaussian"}),
}


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """For each case its export, and the shots of each batch in the simulated waveform."""
    folder, results = tmp_path_factory.mktemp("laboneq"), {}
    for name, (*case, sequence) in LABONEQ.items():
        instrument = {"recycle_delay": 200e-9, "max_batch_rows": 18}
        experiment = experiment_for(
            "laboneq", *case, points=3, sequence=sequence, instrument=instrument
        )
        results[name] = experiment, export(experiment, to="laboneq", out=folder / name)
    found = read_with("laboneq", [result.files[0] for _, result in results.values()], folder)
    return {name: (*results[name], waves) for name, waves in zip(results, found, strict=True)}


def merged(shot):
    """A waveform does not show where two equal segments meet."""
    parts = []
    for part in zip(shot.starts, shot.lengths, shot.flips, shot.phases, strict=True):
        start, length, flip, phase = parts[-1] if parts else (-1, 1, 0, 0)
        alike = np.isclose(flip / length, part[2] / part[1]) and same_angles(phase, part[3])
        if alike and abs(start + length - part[0]) < 1e-12:
            parts[-1] = start, length + part[1], flip + part[2], phase
        else:
            parts.append(part)
    return np.transpose(parts)


@pytest.mark.parametrize("name", LABONEQ)
def test_laboneq_compiles_the_shots_that_the_module_states(compiled, name):
    _, result, waves = compiled[name]
    module = laboneq_stand_in.load(result.files[0])
    for batch, shots in enumerate(waves):
        stated = laboneq_stand_in.shots(module, batch)
        for (segments, laser), expected in zip(shots, stated, strict=True):
            shot = laboneq_stand_in.closed_shot(segments)
            (starts, lengths, flips, phases), wanted = merged(shot), merged(expected)
            np.testing.assert_allclose([starts - starts[0], lengths], wanted[:2], atol=1e-13)
            np.testing.assert_allclose(flips, wanted[2], atol=0.05)
            assert same_angles([*phases, shot.closing], [*wanted[3], expected.closing], 0.01)
            assert shot.echo == pytest.approx(expected.echo, abs=1e-13)
            assert laser == pytest.approx(sum(segments[-1][:2]), abs=1e-12)


@pytest.mark.parametrize("cycle", CYCLES)
def test_the_simulated_waveform_gives_the_t2_of_the_direct_simulation(compiled, cycle, tmp_path):
    experiment, result, waves = compiled[cycle]
    played = [[laboneq_stand_in.closed_shot(parts, 0) for parts, _ in shots] for shots in waves]
    data, rows = instruments.laboneq(result, tmp_path, played)
    analysis, manifest = checked_analysis(experiment, result, data, rows)
    assert analysis.time_constant_s == pytest.approx(direct_time_constant(manifest), rel=2e-4)
