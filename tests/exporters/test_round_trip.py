"""Export, run the files on imperfect spins, save the data as the instrument would, and fit them."""

from itertools import product

import numpy as np
import pytest
from exporters import instruments
from exporters.cases import PI_LENGTH_S, TARGETS, experiment_for
from exporters.shots import same_angles

from phasecycle import InputError, load_experiment
from phasecycle.analysis.run import analyze
from phasecycle.exporters.run import export
from phasecycle.fitting.decay import fit_decay
from phasecycle.simulation.run import simulate


def has_offset(experiment):
    return experiment.sequence.quantity == "T1"


def round_trip(experiment, target, tmp_path):
    """Check each recovered shot against the manifest, and return the analysis of the data."""
    result = export(experiment, to=target, out=tmp_path / "programs")
    (tmp_path / "data").mkdir()
    return checked_analysis(
        experiment, result, *getattr(instruments, target)(result, tmp_path / "data")
    )


def checked_analysis(experiment, result, data, rows):
    played = load_experiment(result.manifest)
    receivers = played.design.receiver_deg * played.playback.receiver_applied
    assert len(rows) == experiment.cycle.rows
    timings = {}
    for row, phases, receiver in zip(rows, experiment.design.phases_deg, receivers, strict=True):
        if row is None:
            continue
        assert same_angles([shot.phases for shot in row], phases)
        assert same_angles(np.degrees(np.angle([shot.factor for shot in row])), -receiver)
        for shot, timeline in zip(row, played.timelines(), strict=True):
            timings[shot.starts, shot.lengths, shot.flips, shot.read, timeline] = shot
    for (*_, timeline), shot in timings.items():
        assert shot.flips == tuple(timeline.flips_deg)
        assert abs(shot.centres - timeline.centres).max() < 1e-9 * timeline.echo
        assert abs(shot.echo - timeline.echo) < 1e-9 * timeline.echo
    return analyze(
        data, bias=False, experiment=result.manifest, offset=has_offset(experiment)
    ), played


def direct_time_constant(experiment):
    direct = simulate(experiment)
    offset = has_offset(experiment)
    return fit_decay(direct.time_s, direct.signal.real, offset=offset).time_constant_s


def assert_gives_the_direct_t2(experiment, target, tmp_path):
    analysis, played = round_trip(experiment, target, tmp_path)
    assert analysis.time_constant_s == pytest.approx(direct_time_constant(played), rel=2e-4)
    assert analysis.time_constant_s == pytest.approx(direct_time_constant(experiment), rel=2e-3)


# Phases in a turn. Where the number is None, any phase can be played.
HARDWARE = dict.fromkeys(TARGETS) | {"pulsespel": 4, "spinjet": 360, "cqasm": 72}
CYCLES = ["hadamard", "hadamard-tuned", "cogwheel"]
# At m = 128, where a case takes as long as all the shorter ones, each cycle runs one sequence.
LONG_CASES = [
    *product(CYCLES, ["udd"], [32]),
    ("hadamard", "udd", 128),
    ("hadamard-tuned", "cpmg", 128),
    ("cogwheel", "cpmg", 128),
]
CASES = [
    *product(CYCLES, ["cpmg", "udd"], [1, 5]),
    *product(CYCLES, ["cpmg"], [32]),
    *(pytest.param(*case, marks=pytest.mark.slow) for case in LONG_CASES),
]


@pytest.mark.parametrize(("cycle", "kind", "pulses"), CASES)
@pytest.mark.parametrize("hardware", HARDWARE)
def test_the_files_give_the_t2_of_the_direct_simulation(hardware, cycle, kind, pulses, tmp_path):
    target = "pulsespel" if hardware == "spinjet" else hardware
    instrument = {"spinjet": hardware == "spinjet"}
    if pulses >= 32 and target in ("pulseq", "qudi"):
        instrument["max_batch_rows"] = 4
    if pulses == 128 and target == "pulsespel":
        instrument |= {"max_phase_lists": 32, "max_batch_rows": 64, "on_board_cycling": False}
    experiment = experiment_for(target, kind, pulses, cycle, points=3, instrument=instrument)
    if cycle == "cogwheel" and (steps := HARDWARE[hardware]):
        if 2 * pulses + 2 > steps:
            with pytest.raises(InputError, match="hadamard-tuned"):
                export(experiment, to=target, out=tmp_path)
            return
        experiment = experiment.replace(instrument={"phase_steps": steps})
    assert_gives_the_direct_t2(experiment, target, tmp_path)


@pytest.mark.parametrize("target", TARGETS)
def test_a_receiver_in_quadrature_has_the_right_sign(target, tmp_path):
    # With the opposite sense of the receiver, these rows would add up to nothing.
    (table := tmp_path / "cycle.csv").write_text(
        "pulse0_deg,pulse1_deg,receiver_deg\n"
        + "".join(
            f"{a},{b},{(2 * b - a) % 360}\n" for a in (0, 90, 180, 270) for b in (0, 90, 180, 270)
        )
    )
    experiment = experiment_for(target, "hahn", 1).replace(cycle={"table": str(table)})
    assert set(experiment.design.receiver_deg) == {0, 90, 180, 270}
    assert_gives_the_direct_t2(experiment, target, tmp_path)


@pytest.mark.parametrize("target", ["table", "qasm3", "pulseq", "qudi", "laboneq"])
def test_an_odd_cogwheel_works_where_the_receiver_is_free(target, tmp_path):
    experiment = experiment_for(target, "cpmg", 3).replace(cycle={"kind": "cogwheel", "rows": 7})
    assert_gives_the_direct_t2(experiment, target, tmp_path)


@pytest.mark.parametrize("target", TARGETS)
def test_a_custom_sequence_on_an_uneven_falling_sweep(target, tmp_path):
    pi = PI_LENGTH_S[target]
    experiment = experiment_for(target, "cpmg", 2, "complete").replace(
        sequence={"kind": "custom", "positions": [0.15, 0.65], "phases": [90, 180, 270]},
        sweep={"total_time": [f"{factor * pi} s" for factor in (301.1, 170.3, 90.7, 50.2, 41.9)]},
    )
    assert_gives_the_direct_t2(experiment, target, tmp_path)


@pytest.mark.parametrize("target", TARGETS)
def test_inversion_recovery_gives_t1(target, tmp_path):
    pi = PI_LENGTH_S[target]
    times = {"start": f"{10.3 * pi} s", "stop": f"{900 * pi} s", "points": 7, "scale": "log"}
    experiment = experiment_for(target, "cpmg", 2).replace(
        sequence={"kind": "inversion-recovery", "echo_delay": f"{6.1 * pi} s"},
        cycle={"kind": "four-step"},
        sweep={"recovery_time": times},
        sample={"t1": f"{200 * pi} s"},
    )
    analysis, _ = round_trip(experiment, target, tmp_path)
    assert analysis.time_constant_s == pytest.approx(200 * pi, rel=1e-4)


@pytest.mark.parametrize("kind", ["cpmg", "udd"])
@pytest.mark.parametrize(
    ("target", "pi", "half_pi"),
    [
        ("pulsespel", 30e-9, 16e-9),
        ("topspin", 20.0125e-6, 10.0125e-6),
        ("pulseq", 250e-6, 130e-6),
        ("qudi", 45e-9, 23e-9),
        ("laboneq", 42.5e-9, 22.5e-9),
    ],
)
def test_a_pi_pulse_whose_half_is_off_the_raster(target, pi, half_pi, kind, tmp_path):
    experiment = experiment_for(target, kind, 3, "two-step", sequence={"pi_length": f"{pi} s"})
    result = export(experiment, to=target, out=tmp_path / "programs")
    assert "the π/2 pulse of" in result.warnings[0]
    _, rows = getattr(instruments, target)(result, tmp_path)
    for shot, timeline in zip(rows[0], result.experiment.timelines(), strict=True):
        np.testing.assert_allclose(shot.lengths, [half_pi, pi, pi, pi])
        np.testing.assert_allclose([*shot.centres, shot.echo], [*timeline.centres, timeline.echo])
        assert target not in ("pulseq", "laboneq") or shot.flips == (90, 180, 180, 180)


def test_rotor_synchronised_pulses_stay_on_the_rotor(tmp_path):
    experiment = experiment_for("topspin", "cpmg", 8).replace(
        sequence={"rotor_rate": "62.5 kHz"}, sweep={"rotor_periods": [10, 25, 60, 200]}
    )
    analysis, played = round_trip(experiment, "topspin", tmp_path)
    periods = [np.diff(timeline.centres[1:]) * 62.5e3 for timeline in played.timelines()]
    np.testing.assert_allclose(periods, np.outer([10, 25, 60, 200], np.ones(7)), rtol=1e-12)
    assert analysis.time_constant_s == pytest.approx(direct_time_constant(experiment), rel=2e-4)
