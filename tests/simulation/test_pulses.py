"""Composite and shaped pulses. ``test_fast_paths`` takes them through every path of the kernel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulation.plain import PLUS, experiment

from phasecycle.simulation.plans import MergedPlan, cycled_plan
from phasecycle.simulation.reference import final_states
from phasecycle.simulation.run import simulate
from phasecycle.simulation.schedule import Reading, make_schedule
from phasecycle.simulation.states import row_states

PULSES = ["levitt", "bb1", "knill", "gaussian", "sech"]


@pytest.mark.filterwarnings("ignore:matplotlib not found")
@pytest.mark.parametrize("pulse", PULSES)
def test_lindblad_equation_in_qutip_with_relaxation_during_the_segments(pulse):
    qutip = pytest.importorskip("qutip")
    t1, t2, offset, drive, pi = 3e-6, 1.1e-6, 4.3e6, 0.92, 40e-9
    setup = experiment(
        "udd", 2, "cogwheel", 1.5e-6, pi, {"flip": -0.08}, t1=t1, t2=t2, offset=offset
    )
    setup = setup.replace(sequence={"pulse": pulse})
    x, y, z = pauli = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    jumps = [qutip.sigmap() / np.sqrt(t1), z * np.sqrt((1 / t2 - 0.5 / t1) / 2)]
    free, about_x, about_y = (
        qutip.liouvillian(np.pi * offset * z, jumps),
        qutip.liouvillian(x),
        qutip.liouvillian(y),
    )
    (line,), played, expected = setup.timelines(), setup.sequence.played, []
    for phases in setup.design.phases_deg:
        state = qutip.operator_to_vector(qutip.fock_dm(2, 0))
        for phase, whole, gap in zip(phases, played, line.gaps, strict=True):
            for part in whole.segments:
                angle = np.radians(phase + part.phase_deg)
                axis = np.cos(angle) * about_x + np.sin(angle) * about_y
                field = drive * part.amplitude * np.pi / pi / 2 * axis
                state = ((free + field) * part.length * pi).expm() * state
            state = (free * gap).expm() * state
        expected.append([(qutip.vector_to_operator(state) * axis).tr().real for axis in pauli])
    spin = {"offsets": offset, "drives": drive, "t1": t1, "t2": t2}
    plain = final_states(line, setup.design.phases_deg, played=played, **spin)
    assert_allclose(plain[:, 0], expected, rtol=0, atol=1e-10)
    assert_allclose(row_states(setup).states[:, 0], expected, rtol=0, atol=1e-10)
    cycled = setup.design.weights() @ np.array(expected) @ PLUS
    assert_allclose(simulate(setup).signal, cycled, rtol=0, atol=1e-10)


@pytest.mark.parametrize("pi", ["0", "2 ns"])
def test_bb1_keeps_the_cogwheel_s_signal_without_bias(pi):
    times = np.linspace(1e-6, 26e-6, 10)
    sample = {"t1": "37.03 ms", "t2": "6.54 us", "offset": "dephased"}
    plain = experiment("cpmg", 64, "cogwheel", times, pi, {"flip": -0.1}, **sample)
    kept, better = (
        simulate(setup).signal.real / np.exp(-times / 6.54e-6)
        for setup in (plain, plain.replace(sequence={"pulse": "bb1"}))
    )
    assert_allclose(kept, 0.20, atol=0.005)
    assert better.min() > 0.95
    assert_allclose(better, better[0], rtol=1e-10)


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("errors", [{}, {"quadrature": 2}, {"phase_steps": 360}])
def test_hadamard_keeps_its_fast_path_and_its_cost(pulse, errors):
    def cost(setup):
        plan = cycled_plan(setup, Reading(256))
        assert isinstance(plan, MergedPlan)
        return plan.cost(make_schedule(setup, setup.timelines()[0], Reading(256), 0).stages)

    plain = experiment("udd", 256, "hadamard", "1 ms", errors=errors)
    assert cost(plain.replace(sequence={"pulse": pulse})) < 1.2 * cost(plain)


def test_a_broad_line_s_grid_allows_for_the_whole_length_of_the_pulses():
    sigma, errors = 8e6, {"flip": {"mean": 0.0, "sigma": 0.2}}
    line = {"gaussian_fwhm": sigma * np.sqrt(8 * np.log(2))}
    setup = experiment("cpmg", 2, "two-step", "0.5 us", "30 ns", errors, offset=line)
    setup = setup.replace(sequence={"pulse": "bb1"})
    offsets, drives = (each.ravel() for each in np.mgrid[-5:5:81j, -5:5:31j])
    weights = np.exp(-(offsets**2 + drives**2) / 2)
    spins = {
        "offsets": sigma * offsets,
        "drives": 1 + 0.2 * drives,
        "played": setup.sequence.played,
    }
    rows = final_states(setup.timelines()[0], setup.design.phases_deg, **spins) @ PLUS
    expected = setup.design.weights() @ rows @ weights / weights.sum()
    assert_allclose(simulate(setup).signal, expected, atol=1e-5)
