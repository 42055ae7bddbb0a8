"""Rounding onto a raster keeps the echo refocused, and says what it changed."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasecycle import InputError, load_experiment
from phasecycle.experiment.raster import lay_out

NS = 1e-9


def experiment(times_ns, kind="cpmg", pulses=2, pi_ns=0, **sequence):
    return load_experiment(
        {
            "sequence": {"kind": kind, "pulses": pulses, "pi_length": f"{pi_ns} ns", **sequence},
            "sweep": {"total_time": [f"{time} ns" for time in times_ns]},
        }
    )


@given(
    kind=st.sampled_from(["cpmg", "udd"]),
    pulses=st.integers(1, 140),
    pi=st.integers(0, 20),
    half_pi=st.integers(0, 20),
    raster_ns=st.sampled_from([2 / 9, 1, 2, 12.5]),
    stretch=st.floats(1, 50),
)
def test_the_echo_is_refocused_and_no_pulse_strays(kind, pulses, pi, half_pi, raster_ns, stretch):
    asked = experiment([stretch * 12 * (pulses + 1) ** 2 * raster_ns], kind, pulses)
    raster = raster_ns * NS
    layout = lay_out(
        asked,
        raster=raster,
        pi_length=pi * raster,
        half_pi_length=half_pi * raster,
        closing_pulse=True,
    )
    # Play the integers back one after another, and follow the phase of an off-resonance spin.
    clock, centres = 0, []
    for length, gap in zip([half_pi, *[pi] * pulses], layout.gaps[0].tolist(), strict=True):
        centres.append(clock + length / 2)
        clock += length + gap
    intervals = np.diff([*centres, clock + half_pi / 2])
    assert intervals[::2].sum() == intervals[1::2].sum()
    (timeline,) = layout.timelines()
    np.testing.assert_allclose(timeline.centres / raster, np.subtract(centres, centres[0]))
    assert timeline.echo == layout.times_s[0] == pytest.approx(intervals.sum() * raster)
    strays = abs(timeline.centres[1:] - timeline.echo * np.array(asked.sequence.positions))
    assert strays.max() <= (1e-6 if kind == "cpmg" else 1) * raster
    allowed = pulses if asked.sequence.equally_spaced else 1
    assert abs(timeline.echo - asked.times_s[0]) <= 1.001 * allowed * raster


def test_the_outer_gaps_allow_for_the_shorter_half_pi_pulse():
    layout = lay_out(experiment([2000], pulses=4, pi_ns=52), raster=NS)
    assert layout.gaps.tolist() == [[211, 448, 448, 448, 224]]
    assert layout.timelines()[0].centres.tolist() == [0, 250e-9, 750e-9, 1250e-9, 1750e-9]
    assert layout.warnings == ()


def test_rounding_is_reported():
    layout = lay_out(experiment([2000, 4096], pulses=32, pi_ns=32), raster=2 * NS)
    assert layout.times_s == (2048e-9, 4096e-9)
    assert layout.requested_s == (2000e-9, 4096e-9)
    assert "1 of 2 sweep times, by at most 2.4 % (2 µs is played as 2.048 µs)" in layout.warnings[0]
    assert "pulses move by up to" in lay_out(experiment([4000], "udd", 5), raster=NS).warnings[0]


def test_a_length_just_short_of_whole_ticks_is_not_truncated():
    assert 60e-9 / 0.5e-9 < 120
    layout = lay_out(experiment([4000], pi_ns=60), raster=0.5 * NS)
    assert layout.lengths.tolist() == [60, 120, 120]


def test_a_pulse_length_is_rounded_only_slightly_and_never_silently():
    layout = lay_out(experiment([4000], pi_ns=37.4), raster=NS)
    assert (layout.pi, layout.half_pi) == (37, 19)
    assert layout.warnings[:2] == (
        "the π pulse of 37.4 ns is played as 37 ns (-1.1 %).",
        "the π/2 pulse of 18.7 ns is played as 19 ns (+1.6 %).",
    )
    for pi_ns, pulse, fitting in [(35, "π", 36), (10, "π/2", 8)]:
        with pytest.raises(InputError, match=f'a {pulse} pulse .* pi_length = "{fitting} ns"'):
            lay_out(experiment([4000], pi_ns=pi_ns), raster=2 * NS)


def test_rounding_to_a_picosecond_draws_no_warning():
    assert lay_out(experiment([14000 / 3], "udd", 5, 100 / 3), raster=1e-12).warnings == ()


@pytest.mark.parametrize("kind", ["cpmg", "udd"])
@pytest.mark.parametrize("pulses", [1, 2, 7, 32])
def test_a_delay_is_never_clamped_and_the_remedy_fits(kind, pulses):
    options = {"raster": 2 * NS, "closing_pulse": True, "min_gap": 31 * NS}
    shortest = experiment([1e6], kind, pulses, 36).sequence.shortest_time() / NS
    with pytest.raises(InputError, match="no delay is ever clamped") as refusal:
        lay_out(experiment([shortest * 1.001], kind, pulses, 36), **options)
    remedy = re.search(r"total_time of at least (\S+ \w+)", str(refusal.value))[1]
    mended = experiment([1e6], kind, pulses, 36).replace(sweep={"total_time": remedy})
    assert lay_out(mended, **options).gaps.min() >= 16


def test_two_times_never_become_one():
    with pytest.raises(InputError, match=r"4.1 µs and 4.11 µs would be played as 4.096 µs"):
        lay_out(experiment([4100, 4110], pulses=32), raster=2 * NS)
    with pytest.raises(InputError, match="played as 0 s"):
        lay_out(experiment([1], pulses=32), raster=2 * NS)


@pytest.mark.parametrize("order", [1, -1])
def test_even_steps_stay_even(order):
    times = np.linspace(2000, 26000, 10)[::order]
    layout = lay_out(experiment(times, pulses=32), raster=2 * NS, even_steps=True)
    np.testing.assert_allclose(layout.times_s[::order], 64 * (32 + 42 * np.arange(10)) * NS)


def test_drift_against_the_rotor_is_reported():
    def warnings(rate):
        spun = experiment([1e6], pulses=128, rotor_rate=rate).replace(sweep={"rotor_periods": 200})
        return " ".join(lay_out(spun, raster=12.5 * NS).warnings)

    # τ is 4.2 ns off, which adds up over 127 spacings of 2τ to 1.06 µs.
    assert "drift against the rotor by up to 0.064 periods" in warnings("60 kHz")
    assert warnings("62.5 kHz") == ""


def test_an_unrefocused_sequence_keeps_its_positions_with_a_warning():
    layout = lay_out(experiment([1000], "custom", positions=[0.2, 0.5]), raster=NS)
    assert layout.starts.tolist() == [[0, 200, 500]]
    assert layout.echoes.tolist() == [1000]
    assert "do not refocus" in layout.warnings[0]


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(InputError, match="2,000,000 pulse times"):
        lay_out(experiment(range(10**6, 10**6 + 200), pulses=16384), raster=NS)
    with pytest.raises(InputError, match="too fine"):
        lay_out(experiment([1e13]), raster=1e-12)
