"""Series, the coupled engine's share of the work, and what every result can do."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import j0
from simulation.plain import experiment

import phasecycle as pc
from phasecycle.errors import InputError
from phasecycle.simulation import dispatch
from phasecycle.simulation.states import row_states

SERIES = {
    "sequence": {"kind": "cpmg", "pulses": [2, 8], "pi_length": "32 ns"},
    "cycle": {"kind": "cogwheel"},
    "sweep": {"tau": {"start": "200 ns", "stop": "1 us", "points": [5, 7]}},
    "sample": {"t2": "6 us", "offset": "dephased"},
    "errors": {"flip": -0.1},
}
FIELD = {"frequency": "1 MHz", "amplitude": "20 kHz"}


def test_a_series_is_its_members_simulated_one_by_one():
    seen, series = [], pc.load_experiment(SERIES)
    result, rows = pc.simulate(SERIES, progress=seen.append), pc.simulate_rows(SERIES)
    assert result.pulses == rows.pulses == (2, 8) and rows.experiment == series
    assert seen == sorted(seen) and seen[-1] == 1
    for member, one, stored in zip(series.members, result.members, rows.members, strict=True):
        assert_allclose(one.signal, pc.simulate(member).signal, rtol=0)
        assert_allclose(member.design.weights() @ stored.data.values, one.signal, atol=1e-12)
    assert result.to_dataframe()["pulses"].tolist() == [2] * 5 + [8] * 7


def test_members_have_receiver_noise_of_their_own():
    clean, noisy = (pc.simulate_rows(SERIES, noise=noise).members for noise in (0, 1))
    first, second = (
        (b.data - a.data).values.real.flat[0] for a, b in zip(clean, noisy, strict=True)
    )
    assert abs(first - second) > 1e-3


def test_a_series_names_the_member_that_a_warning_or_refusal_concerns():
    tables = SERIES | {"sweep": {"total_time": "4 us"}, "sample": {"t1": "1 ms"}}
    result = pc.simulate(tables | {"instrument": {"window": "300 ns", "ringdown_time": "200 ns"}})
    assert result.warning_codes == ("t2-unstated", "window-in-ringdown")
    assert result.warnings[1].startswith("at m = 8: ")
    with pytest.raises(InputError, match=r"at m = 8: .* overlaps a pulse"):
        pc.simulate(tables | {"instrument": {"window": "1 us"}})


@pytest.mark.parametrize("exported", [False, True])
def test_the_command_simulates_a_series_once_and_writes_its_rows(
    cli, tmp_path, monkeypatch, exported
):
    source, runs, solve = pc.load_experiment(SERIES).save(tmp_path / "s.toml"), [], dispatch.solve
    if exported:
        pc.export(source, to="table", out=tmp_path / "export")
        source = tmp_path / "export" / "manifest.json"
    monkeypatch.setattr(dispatch, "solve", lambda *given: runs.append(given) or solve(*given))
    printed = cli("simulate", source, "--rows", tmp_path / "rows.csv", "--json").json
    assert len(runs) == 2 and printed["pulses"] == [2, 8]
    for one, stored in zip(printed["members"], pc.read(tmp_path / "rows.csv").members, strict=True):
        summed = stored.experiment.trace_weights() @ stored.data.values
        assert_allclose(summed.real, one["real"], atol=1e-12)


def test_the_command_prints_few_echoes_of_a_long_train_and_spares_its_input(cli, tmp_path):
    train = experiment(m=2000, cycle="two-step", times="4 ms").replace(sweep={"every_echo": True})
    path = train.save(tmp_path / "train.toml")
    lines = cli("simulate", path).out.splitlines()
    assert len(lines) < 25 and "16 of 2,000 echoes" in lines[4] and lines[-1].startswith("4 ")
    before = path.read_text()
    assert cli("simulate", path, "--rows", path, "--force").refusal
    assert path.read_text() == before


def test_an_ac_field_is_simulated_or_refused_by_name():
    setup = experiment("xy8", 8, "two-step", "4 us", ac_field=FIELD)
    assert_allclose(pc.simulate(setup).signal, j0(4 * 20e3 * 4e-6), atol=1e-6)
    rows = pc.simulate_rows(setup).data.values
    assert_allclose(setup.design.weights() @ rows, j0(4 * 20e3 * 4e-6), atol=1e-6)
    train = setup.replace(sweep={"every_echo": True})
    for verb, refused in (pc.simulate_transient, setup), (row_states, setup), (pc.simulate, train):
        with pytest.raises(InputError, match="ac_field"):
            verb(refused)


def test_states_carry_the_warnings_of_their_own_average():
    line = {"gaussian_fwhm": "30 MHz"}
    setup = experiment("udd", 64, "two-step", "2000 us", "20 ns", {"flip": 0.1}, offset=line)
    assert [each.code for each in row_states(setup).warnings] == ["ensemble-not-converged"]


@pytest.mark.parametrize("kind", ["decay", "train", "transient", "series"])
def test_results_pickle_print_convert_and_plot(kind):
    setup = experiment(times=["2 us", "4 us"], t2="5 us", offset="1 MHz")
    result = {
        "decay": lambda: pc.simulate(setup),
        "train": lambda: pc.simulate(setup.replace(sweep={"every_echo": True})),
        "transient": lambda: pc.simulate_transient(setup, points=5),
        "series": lambda: pc.simulate(SERIES),
    }[kind]()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert repr(result).startswith("simulated cpmg") and len(repr(result)) < 300
    values = result.to_dataframe()["signal"].to_numpy()
    assert_allclose(values, result.to_xarray()["signal"].values.ravel())
    axes = Figure().subplots()
    assert result.plot(ax=axes) is axes.figure
    assert np.isin(axes.lines[0].get_ydata(), values.real).all()


def test_a_simulation_can_be_analysed():
    result = pc.simulate(experiment(times=np.linspace(1e-6, 9e-6, 9), t2="5 us"))
    assert pc.analyze(result).time_constant_s == pytest.approx(5e-6, rel=1e-6)
