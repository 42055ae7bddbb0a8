"""Composite and shaped pulses and the newer sequences are played exactly, or refused by name."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from exporters import instruments
from exporters.cases import PI_LENGTH_S, TARGETS, experiment_for
from exporters.test_round_trip import assert_gives_the_direct_t2, direct_time_constant
from hypothesis import given
from hypothesis import strategies as st

from phasecycle import InputError, analyze, load_experiment, simulate, simulate_rows
from phasecycle.experiment.pulse_ticks import fit_pulses
from phasecycle.exporters.run import export
from phasecycle.pulses import make_pulse

PLAYS_SHAPES = ("table", "pulseq", "qudi", "laboneq")
GRIDS = {"pulsespel": {"spinjet": True, "phase_steps": 360, "composite_pulses": True}}


def with_pulse(target, pulse, cycle="cogwheel", **instrument):
    """Errors so large that a wrong segment would change the signal."""
    pi = PI_LENGTH_S[target]
    return experiment_for(
        target,
        "cpmg",
        2,
        cycle,
        sequence={"pulse": pulse},
        sample={"offset": [0.1 / pi, -0.03 / pi]},
        errors={"flip": [-0.2, -0.1]},
        instrument=instrument,
    )


@pytest.mark.parametrize(
    ("target", "pulse"),
    [
        *((target, pulse) for target in PLAYS_SHAPES for pulse in ("bb1", "gaussian")),
        ("pulseq", {"amplitudes": [1, 2, 2, 1, -1]}),
        ("topspin", "bb1"),
        ("topspin", "knill"),
        ("pulsespel", "knill"),
        ("pulsespel", "levitt"),
    ],
)
def test_a_pulse_gives_the_signal_of_its_simulation(target, pulse, tmp_path):
    instrument = {"raster": 0.5e-9} if target == "laboneq" else GRIDS.get(target, {})
    cycle = "hadamard" if pulse == "levitt" else "cogwheel"
    if pulse == "levitt":
        instrument = {"composite_pulses": True}
    if (target, pulse) == ("pulsespel", "knill"):
        instrument = instrument | {"max_phase_lists": 8}
    result = export(with_pulse(target, pulse, cycle, **instrument), to=target, out=tmp_path / "out")
    (tmp_path / "data").mkdir()
    data, rows = getattr(instruments, target)(result, tmp_path / "data")
    played = load_experiment(result.manifest)
    readings = instruments.readings(rows, result)
    if rows[0][0].closing is not None:
        signal = readings.mean(axis=0)
    elif played.playback.receiver_applied:
        signal = readings.mean(axis=0) / played.sequence.ideal_phasor()
    else:
        signal = played.design.weights() @ readings
    at_the_peak = replace(played, instrument=played.instrument.model_copy(update={"window": None}))
    np.testing.assert_allclose(signal.real, simulate(at_the_peak).signal.real, atol=2e-4)
    found = analyze(data, bias=False, experiment=result.manifest, offset=False)
    assert found.time_constant_s == pytest.approx(direct_time_constant(at_the_peak), rel=1e-3)


@pytest.mark.parametrize("target", TARGETS)
def test_a_pulse_that_cannot_be_played_is_refused_by_name(target, tmp_path):
    def refusal(pulse, **instrument):
        with pytest.raises(InputError) as error:
            export(with_pulse(target, pulse, "hadamard", **instrument), to=target, out=tmp_path)
        return str(error.value)

    assert "the levitt pulse" in refusal("levitt", composite_pulses=False)
    if target not in PLAYS_SHAPES:
        assert f"{target} cannot play the sech pulse, which is shaped" in refusal("sech")
    if "qasm" in target:
        assert "cannot play the levitt pulse, which is composite" in refusal("levitt")
    else:
        grid = {"phase_steps": 4, "composite_pulses": True}
        assert "a segment of the knill pulse needs a phase" in refusal("knill", **grid)
    if target == "pulsespel":
        assert "set composite_pulses = true" in refusal("levitt")


def test_the_segments_that_a_refusal_suggests_are_on_the_grid(tmp_path):
    experiment = with_pulse("table", "bb1", phase_steps=360)
    with pytest.raises(InputError, match=r"104\.478°") as refusal:
        export(experiment, to="table", out=tmp_path)
    segments = json.loads(re.search(r"pulse = (\[.*\]) in", str(refusal.value))[1])
    assert segments == [[90, 0], [180, 104], [360, 313], [180, 104], [90, 0]]
    result = export(experiment.replace(sequence={"pulse": segments}), to="table", out=tmp_path)
    assert "Format version 2" in result.files[0].read_text()


@given(st.sampled_from(["levitt", "bb1", "knill", "gaussian", "sech"]), st.integers(1, 500))
def test_on_a_raster_every_segment_keeps_its_angle(name, ticks):
    pulse = make_pulse(name)
    try:
        fitted = fit_pulses(pulse, ticks * 1e-9, 0.0, 1e-9)
    except InputError as error:
        if pulse.is_shaped:
            assert "too short for the raster" in str(error) and ticks < 32
            return
        ticks = int(re.search(r'pi_length = "(\d+) ns"', str(error))[1])
        fitted = fit_pulses(pulse, ticks * 1e-9, 0.0, 1e-9)
    for played, segment in zip(fitted.inversion, pulse.segments, strict=True):
        angle = 180 * played.amplitude * played.ticks / ticks
        assert angle == pytest.approx(segment.flip_deg, abs=1e-9 if pulse.is_shaped else 0.25)
        assert played.amplitude <= 1.02 + 1e-9


@pytest.mark.parametrize(
    ("target", "kind", "pulses", "cycle"),
    [
        ("topspin", "kdd", 20, "two-step"),
        ("cqasm", "kdd", 20, "two-step"),
        ("pulsespel", "cdd", 20, "two-step"),
        ("qudi", "cdd-x", 5, "hadamard"),
        ("topspin", "ur-10", 10, "cogwheel"),
        ("laboneq", "ur-6", 6, "hadamard"),
        ("topspin", "xy4", 8, "random"),
        ("pulseq", "xy4", 8, "random"),
    ],
)
def test_newer_sequences_and_cycles_come_back(target, kind, pulses, cycle, tmp_path):
    experiment = experiment_for(target, "udd", pulses, "none", points=3).replace(
        sequence={"kind": kind}, cycle={"kind": cycle, "rows": 8 if cycle == "random" else None}
    )
    assert_gives_the_direct_t2(experiment, target, tmp_path)


def test_a_sensing_experiment_exports_as_a_spectrum(tmp_path):
    field = {"frequency": 1e6, "amplitude": 5e3, "phase": 0}
    sweep = {"spacing": np.linspace(480e-9, 520e-9, 11)}
    experiment = experiment_for(
        "qudi", "xy8", 8, "cogwheel", sweep=sweep, sample={"ac_field": field}
    )
    result = export(experiment, to="qudi", out=tmp_path)
    assert load_experiment(result.manifest).is_spectrum
    assert "trigger each shot" in result.instructions[-2] and "spectrum" in result.instructions[-1]
    spectrum = analyze(simulate_rows(result.manifest), experiment=result.manifest)
    assert "T2 =" not in str(spectrum) and "spectrum" in str(spectrum)
    finer = experiment.replace(sweep={"spacing": np.linspace(480e-9, 520e-9, 41)})
    with pytest.raises(InputError, match="set a finer raster"):
        export(finer, to="qudi", out=tmp_path / "finer")


def test_a_segment_shorter_than_a_tick_is_never_dropped(tmp_path):
    experiment = with_pulse("topspin", [[0.01, 0], [179.99, 0]])
    with pytest.raises(InputError, match="segments of the custom pulse are too far off the raster"):
        export(experiment, to="topspin", out=tmp_path)
