import numpy as np
import pytest
from analysis.made import DECAY, T2, TIME, experiment, measurement, noise, says

from phasecycle import analyze
from phasecycle.errors import InputError

TRUE = pytest.approx(T2, rel=1e-6, abs=0)
PLAYED = experiment(sweep={"total_time": {"start": "0.5 us", "stop": "26 us", "points": 40}})


def stored(time, unit="s", signal=DECAY, **settings):
    return measurement(signal, time=(unit, time), settings=settings)


def test_an_unstated_axis_is_fitted_as_stored_with_a_warning():
    result = analyze(stored(TIME))
    assert (result.time_constant_s, result.axis) == (TRUE, "stored")
    assert says(result.warnings, 'axis="tau"')


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (stored(TIME), {"axis": "total"}),
        (stored(TIME / 2), {"axis": "tau", "pulses": 1}),
        (stored(TIME / 16), {"axis": "TAU", "pulses": 8}),
        (stored(TIME / 16, time_axis="tau"), {"pulses": 8}),
        (stored(TIME * 1e6, ""), {"axis": "total", "time_unit": "µs"}),
        (stored(TIME / 16e-9, ""), {"axis": "total", "time_unit": "16 ns"}),
        (stored(TIME), {"experiment": PLAYED}),
        (stored(TIME / 8), {"experiment": PLAYED}),
        (stored(TIME / 8), {"experiment": PLAYED, "axis": "tau"}),
        (stored((TIME - TIME[0]) / 8), {"experiment": PLAYED, "axis": "tau"}),
        (stored(TIME / 8), {"axis": "spacing", "pulses": 8}),
        (stored(TIME[::-1], signal=DECAY[::-1]), {"experiment": PLAYED}),
        (stored(TIME[::-1] * 1e9, "", DECAY[::-1]), {"experiment": PLAYED}),
        (stored(np.arange(1, 41), ""), {"experiment": PLAYED}),
        (stored(np.arange(40) * 1e-9), {"experiment": PLAYED}),
    ],
)
def test_every_way_to_state_the_times(data, options):
    result = analyze(data, **options)
    assert (result.time_constant_s, result.warnings) == (TRUE, ())


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (stored(TIME[:30] / 8, signal=DECAY[:30]), {"experiment": PLAYED}, "only 30 of"),
        (stored(TIME / 2, time_axis="tau"), {}, "1 was assumed"),
        (stored(TIME * 1.3e6, ""), {"experiment": PLAYED}, "in no unit matches"),
        (stored(TIME / 2), {"axis": "tau"}, "1 was assumed"),
        (stored(TIME / 2, time_axis="total"), {"axis": "tau"}, "overrides the file"),
        (stored(TIME), {"axis": "total", "time_unit": "ms"}, "time_unit is ignored"),
        (stored(TIME, time_axis="total"), {"experiment": experiment()}, "not the experiment's"),
        (stored(TIME), {"axis": "total", "t1": "3 us"}, "exceeds 2·T1"),
        (stored(TIME, signal=np.where(TIME < 2e-5, DECAY, np.nan)), {}, "10 points have no value"),
    ],
)
def test_doubts_about_the_times(data, options, words):
    result = analyze(data, **options)
    assert result.time_constant_s == TRUE
    assert says(result.warnings, words)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (stored(TIME, ""), {}, "time_unit"),
        (stored(TIME, ""), {"time_unit": "gauss"}, "not a time"),
        (measurement(DECAY, field=("T", TIME)), {"time_unit": "s"}, "field .* not a time"),
        (stored(TIME * 1.3), {"experiment": PLAYED}, "neither the total times nor"),
        (stored(np.arange(1, 41) * 1e-6), {"experiment": PLAYED}, "neither the total times nor"),
        (stored(TIME), {"fit_range": "30us:"}, "holds none of the times"),
        (
            stored(np.arange(40), ""),
            {"experiment": experiment()},
            "40 points and the experiment 10",
        ),
        (stored(TIME), {"experiment": PLAYED, "pulses": 2}, "pulses is 2"),
        (stored(TIME), {"experiment": experiment(kind="udd"), "axis": "tau"}, "no meaning for udd"),
        (stored(TIME), {"pulses": 0}, "from 1 to"),
        (stored(TIME), {"t1": "3"}, "no unit"),
        (stored(TIME), {"fit_range": "2:20"}, "no unit"),
        (stored(TIME), {"window": "2:20"}, "fit_range"),
        (stored(TIME), {"select": {"tme": 0}}, "Did you mean 'time'"),
        (stored(TIME, signal=5 * DECAY), {"shots": 100}, "probabilities"),
    ],
)
def test_refusals(data, options, words):
    with pytest.raises(InputError, match=words):
        analyze(data, **options)


def test_the_start_of_the_axis_matters_to_a_stretched_fit():
    data = stored(TIME - TIME[0], signal=np.exp(-((TIME / T2) ** 2)), time_axis="total")
    assert says(analyze(data, model="stretched").notes, "with start")
    result = analyze(data, model="stretched", start="0.5 us")
    assert (result.time_constant_s, result.stretch) == (TRUE, pytest.approx(2))


def test_a_fit_range_leaves_out_the_dead_time():
    data = stored(TIME, signal=np.where(TIME < 2e-6, 0, DECAY))
    assert analyze(data, axis="total", fit_range="2us:").time_constant_s == TRUE


def test_an_unexplained_recovery_is_not_called_t2():
    data = stored(TIME, signal=1j * (1 - DECAY))
    result = analyze(data)
    assert (result.quantity, result.decay.values) == ("T", pytest.approx(1 - DECAY))
    assert says(analyze(data, axis="total").notes, 'axis="recovery"')


def test_extra_axes_are_fitted_slice_by_slice_or_selected():
    data = measurement([DECAY, DECAY**2], field=("T", [0.3, 0.4]), time=("s", TIME))
    result = analyze(data, axis="total")
    assert [decay.where for decay in result.decays] == [{"field": 0.3}, {"field": 0.4}]
    assert [d.fit.time_constant_s / T2 for d in result.decays] == pytest.approx([1, 0.5])
    assert result.to_dict()["time_constant_s"] is None
    with pytest.raises(InputError, match="2 slices"):
        _ = result.time_constant_s
    assert 2 * analyze(data, select={"Field": -1}).time_constant_s == TRUE


@pytest.mark.parametrize(
    ("channels", "metadata", "expected"),
    [
        ({"Re": 0.6 * DECAY, "Im": 0.8 * DECAY}, {}, DECAY),
        ({"a": 1 + DECAY + TIME * 1e4, "b": 1 + TIME * 1e4}, {"alternating": True}, DECAY),
        ({"monitor": TIME, "echo": DECAY}, {"signal_channel": "echo"}, DECAY),
    ],
)
def test_channels(channels, metadata, expected):
    axes = {"channel": ("", list(channels)), "time": ("s", TIME)}
    data = measurement(list(channels.values()), **axes, settings={"metadata": metadata})
    assert analyze(data).decay.signal == pytest.approx(expected)


def test_errors_weight_the_fit_and_relative_ones_take_their_size_from_it():
    sizes = np.where(np.arange(40) % 2, 0.1, 0.001)
    data = stored(TIME, signal=DECAY + sizes * noise(40, 1).real, time_axis="total")
    found = {
        relative: analyze(
            stored(
                TIME,
                signal=data.data.values,
                errors=data.data.copy(data=sizes * (500 if relative else 1)),
                metadata={"errors_relative": relative},
            )
        )
        for relative in (False, True)
    }
    assert found[True].stderr_s / found[False].stderr_s == pytest.approx(1)
    assert found[False].stderr_s < analyze(data).stderr_s / 20


def test_shot_weights_do_not_bias_t2():
    time = np.linspace(0.05e-6, 26e-6, 4000)
    counts = np.random.default_rng(0).binomial(10, 0.98 * np.exp(-time / T2) + 0.01)
    result = analyze(stored(time, signal=counts), axis="total", shots=10)
    assert abs(result.time_constant_s - T2) < 2.5 * result.stderr_s
    assert result.fit.offset == pytest.approx(0.1, abs=0.05)


def test_columns_named_a_and_b_are_two_decays(tmp_path):
    time = np.linspace(0, 20, 30)
    table = np.column_stack([time, np.exp(-time / 5), np.exp(-time / 2.5)])
    np.savetxt(tmp_path / "two.csv", table, delimiter=",", header="time_us,A,B", comments="")
    decays = analyze(tmp_path / "two.csv", axis="total").decays
    assert [decay.fit.time_constant_s for decay in decays] == pytest.approx([5e-6, 2.5e-6])


def test_a_column_merely_named_tau_may_be_the_spacing():
    table = {"tau": TIME / 16, "signal": DECAY}
    assumed = analyze(table, pulses=16)
    assert assumed.time_constant_s / 2 == TRUE
    assert assumed.warning_codes == ("tau-or-spacing",)
    assert says(assumed.warnings, 'axis="spacing"')
    for result in (
        analyze(table, pulses=16, axis="spacing"),
        analyze(table, pulses=8, axis="tau"),
        analyze(table, experiment=experiment(pulses=16, sweep={"total_time": TIME})),
    ):
        assert (result.time_constant_s, result.warnings) == (TRUE, ())


def test_tau_is_questioned_where_the_format_usually_holds_the_spacing():
    data = stored(TIME / 8, metadata={"usual_time_axis": "spacing"})
    assert says(analyze(data).warnings, "as is usual in such files")
    assert says(analyze(data, axis="tau", pulses=8).warnings, "twice too long")


@pytest.mark.parametrize(("factor", "words"), [(1, "total time"), (4, "pulse spacing"), (8, "τ")])
def test_the_reading_that_matched_is_named(factor, words):
    assert analyze(stored(TIME / factor), experiment=PLAYED).convention.endswith(words)
    stepped = analyze(stored((TIME - TIME[0]) / factor), experiment=PLAYED)
    assert stepped.convention.endswith(words) and "increments" in stepped.convention
    assert (stepped.time_constant_s, stepped.warning_codes) == (TRUE, ("axis-by-increments",))


def test_a_step_that_was_doubled_at_the_console():
    data = stored((TIME - TIME[0]) / 4, signal=DECAY**2 * DECAY[0] ** -1)
    assert says(analyze(data, experiment=PLAYED).warnings, "T2 is 2 times this")
    assert analyze(data, experiment=PLAYED, axis="tau").time_constant_s == TRUE


def test_an_extra_axis_is_selected_by_its_value():
    data = measurement([DECAY**2, DECAY], field=("T", [0.3, 0.4]), time=("s", TIME))
    for wanted in (0.4, "400 mT", "4000G"):
        assert analyze(data, select={"field": wanted}).time_constant_s == TRUE
    with pytest.raises(InputError, match=r"0.3, 0.4 T\), and there is no 0.5"):
        analyze(data, select={"field": 0.5})
