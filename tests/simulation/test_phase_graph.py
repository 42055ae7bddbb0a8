"""CPMG on a dephased line against EpyG, an extended phase graph that has no spins to sample.

EpyG asks for an old NumPy but runs on a new one: ``pip install --no-deps epyg``.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulation.plain import experiment

from phasecycle.simulation.run import simulate, simulate_rows
from phasecycle.simulation.survey import survey

graphs, operators = pytest.importorskip("epyg.EpyG"), pytest.importorskip("epyg.Operators")

T1, T2, TAU, M = 40e-6, 9e-6, 0.4e-6, 12


def echoes(phases_deg, drive, inversion):
    """M+ at each echo of one row. EpyG's pulses are left-handed, hence the minus signs."""
    graph, found = graphs.epg(4 * M), []
    wait = operators.Epsilon(TAU / T1, TAU / T2), operators.Shift(1)
    operators.Transform(-drive * np.pi / 2, np.radians(phases_deg[0])).apply(graph)
    for phase in phases_deg[1:]:
        pulse = [
            operators.Transform(*np.radians([-drive * each.flip_deg, phase + each.phase_deg]))
            for each in inversion.segments
        ]
        for operator in (*wait, *pulse, *wait):
            operator.apply(graph)
        found.append(graph.get_f(0))
    return found


def cpmg(cycle, flip, **sample):
    sample |= {"t1": T1, "t2": T2, "offset": "dephased"}
    return experiment("cpmg", M, cycle, 2 * M * TAU, errors={"flip": flip}, **sample)


@pytest.mark.parametrize("pulse", ["rectangular", "knill"])
@pytest.mark.parametrize("cycle", ["two-step", "hadamard", "hadamard-tuned", "cogwheel"])
def test_every_row_and_echo_of_cpmg(cycle, pulse):
    setup = cpmg(cycle, -0.25).replace(sequence={"pulse": pulse})
    rows = np.array(
        [echoes(row, 0.75, setup.sequence.inversion) for row in setup.design.phases_deg]
    )
    assert_allclose(simulate(setup).signal, setup.design.weights() @ rows[:, -1], atol=1e-12)
    train = setup.replace(sweep={"every_echo": True})
    assert_allclose(simulate_rows(train).data[:, 0], rows, atol=1e-12)


def test_a_sampled_spread_of_drive_agrees_within_its_error():
    setup = cpmg("two-step", {"mean": -0.1, "sigma": 0.1})
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    rows = [
        [echoes(row, 0.9 + 0.1 * node, setup.sequence.inversion)[-1] for node in nodes]
        for row in setup.design.phases_deg
    ]
    expected = setup.design.weights() @ rows @ weights / weights.sum()
    assert_allclose(simulate(setup).signal, expected, atol=1e-7)
    drawn = survey(setup, cycles=[setup.cycle], windows=[0], spins=256)
    assert drawn.sampled == (True,)
    assert abs(drawn.cycled.mean() - expected) < drawn.cycled.std(ddof=1) < 0.1
