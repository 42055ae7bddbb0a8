import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import phasecycle as pc
from phasecycle.pulses import PULSES, make_pulse


def rotation(pulse, drive=1.0):
    whole = Rotation.identity()
    for part in pulse.segments:
        axis = np.array([np.cos(np.radians(part.phase_deg)), np.sin(np.radians(part.phase_deg)), 0])
        whole = Rotation.from_rotvec(axis * part.flip_deg * drive, degrees=True) * whole
    return whole.as_matrix()


@pytest.mark.parametrize("name", PULSES)
def test_each_pulse_is_a_pi_rotation_about_its_own_phase(name):
    pulse = make_pulse(name)
    assert rotation(pulse) == pytest.approx(np.diag([1, -1, -1]), abs=1e-9)
    assert max(part.amplitude for part in pulse.segments) == pytest.approx(1)


@given(st.lists(st.floats(-360, 360), min_size=1, max_size=3))
def test_a_users_segments_are_shifted_to_rotate_about_their_phase(phases):
    pulse = make_pulse([[180, phase] for phase in (*phases, *phases[-2::-1])])
    assert rotation(pulse) == pytest.approx(np.diag([1, -1, -1]), abs=0.01)


@given(st.sampled_from(list(PULSES)), st.floats(0.5, 1.5))
def test_the_propagator_in_orders_is_the_rotation_of_the_bloch_vector(name, drive):
    to_orders = np.array([[1, -1j, 0], [0, 0, 1], [1, 1j, 0]])
    expected = to_orders @ rotation(make_pulse(name), drive) @ np.linalg.inv(to_orders)
    assert make_pulse(name).rotation(drive) == pytest.approx(expected, abs=1e-12)


def test_bb1_loses_signal_to_sixth_order():
    def lost(flip):
        listed = pc.list_pathways(pc.design("cpmg", 4, pulse="bb1"), flip=flip)
        return 1 - abs(listed.pathways[0].amplitude) / np.sin(np.pi / 2 * (1 + flip))

    assert lost(0.04) / lost(0.02) == pytest.approx(64, rel=0.01)


def test_rounded_and_named_segments_are_the_pulse_that_they_spell():
    assert (
        make_pulse([{"angle": 90}, [180, 90], [90, 0, 1]]).segments == make_pulse("Levitt").segments
    )
    typed = make_pulse([[90, 0], [180, 104.5], [360, 313.4], [180, 104.5], [90, 0]])
    assert [part.phase_deg for part in typed.segments] == [0, 104.5, 313.4, 104.5, 0]
    assert make_pulse({"amplitudes": [1, 2, 2, 1]}).length == pytest.approx(4 / 3)


@pytest.mark.parametrize(
    ("pulse", "words"),
    [
        ([[90, 0], [180, 0]], "tip a spin from z by 90.0°"),
        ([[3.1416, 0]], "in degrees"),
        ([[-180, 0]], "add 180° to its phase"),
        ([180, 0], "list of plain numbers"),
        ([], "from 1 to 1024 segments"),
        ({"amplitudes": [1, -1]}, "no area"),
        ({"amplitude": [1]}, "Did you mean 'amplitudes'"),
        ("bb2", "Did you mean 'bb1'"),
        (3, "no pulse"),
    ],
)
def test_what_is_no_pi_pulse_is_refused(pulse, words):
    with pytest.raises(pc.InputError, match=words):
        pc.design("cpmg", 2, pulse=pulse)


def test_a_pulse_too_long_for_the_spacing_is_refused_with_the_time_that_fits():
    sequence = {"kind": "cpmg", "pulses": 4, "pi_length": 40e-9, "pulse": "bb1"}
    # The first π pulse is τ = t/8 after the π/2 pulse, and half of each is 100 + 10 ns.
    with pytest.raises(pc.InputError, match=r"bb1 pulses of 200 ns.*at least 880 ns\. Start"):
        pc.load_experiment({"sequence": sequence, "sweep": {"total_time": 800e-9}})
