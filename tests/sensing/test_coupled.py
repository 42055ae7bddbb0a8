"""The engine for AC fields and nuclei, against closed forms, QuTiP and the Bloch kernel."""

import numpy as np
import pytest
from scipy.special import j0

import phasecycle as pc
from phasecycle.simulation.coupled.run import simulate_coupled
from phasecycle.simulation.run import direct_signal

FIELD = {"frequency": 1e6, "amplitude": 1e5}
CARBON = {"larmor": 432e3, "parallel": 120e3, "perpendicular": 230e3}
PROTON = {"larmor": 1.7e6, "parallel": -60e3, "perpendicular": 150e3}
SILENT = {"larmor": 1e6}
PHASE_ERRORS = {"quadrature": 2.0, "channel_phase": {"y": 3.0, "minus_x": -2.0}}


def experiment(kind="xy4", pulses=4, cycle="two-step", times=(3.1e-6,), sequence=(), **tables):
    return pc.load_experiment(
        {
            "sequence": {"kind": kind, "pulses": pulses, "pi_length": 50e-9, **dict(sequence)},
            "cycle": {"kind": cycle},
            "sweep": {"total_time": list(times)},
            **tables,
        }
    )


def instant(pulses, spacing, **sample):
    times = np.atleast_1d(spacing) * pulses
    return experiment("cpmg", pulses, times=times, sequence={"pi_length": 0}, sample=sample)


@pytest.mark.parametrize("amplitude", [5e3, 4e4, 3e5])
@pytest.mark.parametrize("cycle", ["two-step", "hadamard", "cogwheel"])
def test_the_true_dip_is_a_bessel_function_for_instant_pulses(amplitude, cycle):
    planned = instant(32, 500e-9, ac_field=FIELD | {"amplitude": amplitude})
    signal = pc.simulate(planned.replace(cycle={"kind": cycle})).signal
    assert signal == pytest.approx([j0(4 * amplitude * 16e-6)], abs=1e-9)


@pytest.mark.parametrize("phase", [0.0, 35.0, 90.0])
def test_a_field_of_fixed_phase_rotates_the_echo(phase):
    signal = pc.simulate(instant(8, 500e-9, ac_field=FIELD | {"phase": phase})).signal
    assert signal == pytest.approx([np.exp(4j * 1e5 * 4e-6 * np.cos(np.radians(phase)))], abs=1e-12)


def mims(larmor, coupling, pseudo, tau):
    """The two-pulse echo modulation of an electron spin-½ with one nucleus."""
    one, other = (np.hypot(larmor + sign * coupling / 2, pseudo / 2) for sign in (1, -1))
    depth = (pseudo * larmor / (one * other)) ** 2
    return 1 - 2 * depth * (np.sin(np.pi * one * tau) * np.sin(np.pi * other * tau)) ** 2


def test_an_electron_spin_maps_onto_the_nv_convention_as_documented():
    free, a, b, tau = 14.8e6, 5e6, 3e6, np.linspace(100e-9, 400e-9, 31)
    larmor = np.hypot(free + a / 2, b / 2)
    nucleus = {
        "larmor": larmor,
        "parallel": -(a * free + (a**2 + b**2) / 2) / larmor,
        "perpendicular": b * free / larmor,
    }
    signal = pc.simulate(instant(1, 2 * tau, nuclei=[nucleus])).signal
    assert signal == pytest.approx(mims(free, a, b, tau), abs=1e-10)


def test_independent_nuclei_multiply_under_instant_pulses():
    nuclei = [CARBON, PROTON, CARBON | {"perpendicular": 90e3}]
    each = [pc.simulate(instant(4, 1e-6, nuclei=[one])).signal for one in nuclei]
    assert abs(np.prod(each) - 1) > 0.1
    assert pc.simulate(instant(4, 1e-6, nuclei=nuclei)).signal == pytest.approx(np.prod(each))


@pytest.mark.parametrize(
    "tables",
    [
        {"sample": {"nuclei": [CARBON]}, "errors": PHASE_ERRORS | {"excitation_flip": -0.1}},
        {"sample": {"nuclei": [CARBON, PROTON], "t1": 9e-6, "t2": 7e-6}},
        {"sample": {"ac_field": {"frequency": 7e6, "amplitude": 3e6, "phase": 40}}},
        {
            "sample": {
                "ac_field": FIELD | {"phase": 40},
                "nuclei": [CARBON],
                "t1": 9e-6,
                "t2": 7e-6,
            },
            "sequence": {"pulse": "bb1"},
        },
        {
            "sample": {"ac_field": FIELD | {"phase": 0}},
            "sequence": {"pulse": "gaussian"},
            "kind": "udd",
            "pulses": 2,
        },
    ],
)
def test_rows_agree_with_qutip_for_finite_and_imperfect_pulses(tables):
    pytest.importorskip("qutip")
    from sensing.master_equation import Reference

    sample, errors = tables["sample"] | {"offset": 1.3e6}, tables.get("errors", {}) | {"flip": 0.07}
    planned = experiment(**tables | {"sample": sample, "errors": errors, "cycle": "cogwheel"})
    field, reference = planned.sample.ac_field, Reference(planned, 1.3e6, 1.07)
    phase, rows = np.radians(field.phase if field else 0), pc.simulate_rows(planned).data.values
    for row in (0, 3):
        expected = reference.plus(planned.timelines()[0], planned.design.phases_deg[row], phase)
        assert rows[row] == pytest.approx(expected, abs=3e-7)


def test_the_window_averages_the_echo_as_qutip_does():
    pytest.importorskip("qutip")
    from sensing.master_equation import Reference

    sample = {"ac_field": FIELD | {"phase": 0}, "nuclei": [CARBON], "offset": 4e6, "t2": 5e-6}
    planned = experiment("cpmg", 2, "none", sample=sample, instrument={"window": 400e-9})
    nodes, weights = np.polynomial.legendre.leggauss(14)
    line, phases = planned.timelines()[0], planned.design.phases_deg[0]
    expected = Reference(planned, 4e6).plus(line, phases, delays=200e-9 * nodes) @ weights / 2
    assert pc.simulate_rows(planned).data.values[0] == pytest.approx([expected], abs=1e-7)


@pytest.mark.slow
def test_a_random_phase_is_the_mean_of_fixed_ones():
    field, errors = FIELD | {"amplitude": 6e5}, {"flip": 0.2}
    fixed = [
        pc.simulate(experiment(sample={"ac_field": field | {"phase": phase}}, errors=errors)).signal
        for phase in np.arange(40) * 9.0
    ]
    drawn = pc.simulate(experiment(sample={"ac_field": field}, errors=errors))
    assert drawn.signal == pytest.approx(np.mean(fixed), abs=1e-9)


@pytest.mark.parametrize("phase_errors", [{}, PHASE_ERRORS], ids=["true phases", "phase errors"])
@pytest.mark.parametrize(
    "cycle",
    [
        "none",
        "two-step",
        "complete",
        "complete-inversions",
        "hadamard",
        "hadamard-tuned",
        "cogwheel",
        "random",
    ],
)
def test_every_short_cut_gives_the_weighted_sum_of_the_rows(cycle, phase_errors):
    sample = {"ac_field": FIELD, "nuclei": [CARBON], "offset": 2e6, "t1": 9e-6, "t2": 7e-6}
    planned = experiment("cpmg", 5, cycle, sample=sample, errors={"flip": -0.2} | phase_errors)
    rows = simulate_coupled(planned, "rows").rows
    assert pc.simulate(planned).signal == pytest.approx(planned.design.weights() @ rows, abs=1e-9)


def test_the_complete_cycle_needs_no_rows():
    planned = experiment("xy8", 64, "complete", [40e-6], errors={"flip": 0.1})
    coupled = planned.replace(sample={"nuclei": [SILENT]})
    assert pc.simulate(coupled).signal == pytest.approx(pc.simulate(planned).signal, abs=1e-10)


@pytest.mark.parametrize(
    ("sample", "flip"),
    [
        ({"offset": "dephased"}, -0.2),
        ({"offset": [0, 3e6]}, {"values": [-0.2, 0.1], "weights": [1, 3]}),
        ({"offset": {"gaussian_fwhm": 1e6, "centre": 2e6}}, 0.1),
        ({"offset": {"gaussian_fwhm": 30e6}}, {"sigma": 0.1}),
        ({"offset": {"lorentzian_fwhm": 5e6}}, [-0.1, 0.2]),
        ({"noise": {"rms": 3e5, "correlation_time": 2e-6}}, 0.1),
    ],
)
@pytest.mark.slow
def test_a_signal_too_weak_to_matter_leaves_what_the_bloch_kernel_gives(sample, flip):
    planned = experiment("cpmg", 4, sample=sample | {"t1": 2e-5, "t2": 1e-5}, errors={"flip": flip})
    weak = planned.replace(sample={"ac_field": FIELD | {"amplitude": 1e-6}, "spins": 1024})
    plain, coupled = pc.simulate(planned), pc.simulate(weak)
    assert coupled.error < 0.02
    assert abs(coupled.signal - plain.signal) <= 4 * np.hypot(coupled.error, plain.error) + 1e-9
    assert direct_signal(weak) == pytest.approx(direct_signal(planned), abs=0.03)


def test_a_sampled_ensemble_draws_the_phase_of_the_field():
    line = {"lorentzian_fwhm": 1e6}
    result = pc.simulate(instant(8, 500e-9, ac_field=FIELD, offset=line))
    assert abs(result.signal - j0(1.6)) < min(4 * result.error, 5e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sweep": {"every_echo": True}}, "Remove every_echo"),
        ({"sequence": {"pulse": "knill"}, "errors": {"quadrature": 1}}, "knill pulse cannot"),
        ({"sample": {"ac_field": FIELD | {"frequency": 1e12}}}, "too fast to follow"),
        (
            {
                "sample": {
                    "nuclei": [CARBON] * 3,
                    "spins": 10**6,
                    "offset": {"lorentzian_fwhm": 1e6},
                }
            },
            "over the limit",
        ),
        ({"sample": {"nuclei": [CARBON] * 4}}, "at most 3"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(changes, words):
    with pytest.raises(pc.InputError, match=words):
        pc.simulate(experiment(sample={"ac_field": FIELD}).replace(**changes))


def test_an_inversion_recovery_is_refused():
    tables = {
        "sequence": {"kind": "inversion-recovery", "echo_delay": 2e-7},
        "sweep": {"recovery_time": 1e-3},
        "sample": {"ac_field": FIELD},
    }
    with pytest.raises(pc.InputError, match="not inversion-recovery"):
        pc.simulate(tables)
