"""What every result promises: it pickles, prints briefly, shows, plots and becomes a table."""

import importlib
import pickle
import pkgutil
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import phasecycle as pc
from phasecycle.result import Result

ONE = {
    "sequence": {"kind": "cpmg", "pulses": 2, "pi_length": 32e-9},
    "cycle": {"kind": "two-step"},
    "sweep": {"total_time": np.linspace(2e-6, 20e-6, 8)},
    "sample": {"t1": 1e-3, "t2": 6e-6, "offset": [-1e6, 1e6]},
    "errors": {"flip": -0.05},
}
SERIES = ONE | {"sequence": ONE["sequence"] | {"pulses": [2, 4]}}
TRAIN = ONE | {
    "sequence": ONE["sequence"] | {"pulses": 8},
    "sweep": {"tau": [3e-7, 6e-7], "every_echo": True},
}
SENSING = {
    "sequence": {"kind": "xy8", "pi_length": 50e-9},
    "sweep": {"spacing": np.linspace(400e-9, 600e-9, 11)},
    "sample": {"ac_field": {"frequency": 1e6, "amplitude": 5e4}},
}
TIME = np.linspace(1e-6, 30e-6, 60)
NOISE = np.random.default_rng(0).normal(0, 0.003, 60)
DECAY = np.exp(-TIME / 6e-6) + NOISE


def decays():
    return {
        m: {"total_time": TIME, "signal": np.exp(-TIME / (5e-6 * m**0.3)) + NOISE}
        for m in (1, 4, 16)
    }


def protected():
    import cirq

    q = cirq.LineQubit(0)
    circuit = cirq.Circuit(cirq.H(q), cirq.wait(q, micros=1), cirq.M(q))
    return pc.run_protected(circuit, cirq.Simulator(seed=1), shots=8, durations={1: 2e-8})


MAKERS = {
    "Analyses": lambda: pc.analyze_each([(TIME, DECAY), (TIME, 2 * DECAY)]),
    "Analysis": lambda: pc.analyze((TIME, DECAY)),
    "Analysis of a series": lambda: pc.analyze(pc.simulate_rows(SERIES, noise=0.002)),
    "Analysis of a spectrum": lambda: pc.analyze(pc.simulate_rows(SENSING, noise=0.002)),
    "Audit": lambda: pc.audit(ONE, cycles=["two-step", "cogwheel"]),
    "BiasMap": lambda: pc.bias_map(ONE, pulses=[2], flips=[0.1]),
    "Calibration": lambda: pc.calibrate(nutation=(TIME, np.cos(TIME / 1e-6) * (1 + DECAY))),
    "Counts": lambda: pc.measure_t2(ONE).counts,
    "CycleCheck": lambda: pc.check(ONE),
    "Design": lambda: pc.design("xy8", pulse="bb1"),
    "DipAssignment": lambda: pc.sense(
        {"spacing": TIME / 50, "signal": 1 + NOISE - 0.2 * np.exp(-((TIME / 1e-6 - 15) ** 2))},
        field=0.04,
        sequence="xy8-4",
    ),
    "Export": lambda: pc.export(ONE, to="table", out="programs"),
    "Fidelity": lambda: pc.fidelity(ONE, shots=512),
    "FidelityScan": lambda: pc.scan_fidelity(SERIES),
    "Fit": lambda: pc.fit_decay(TIME, DECAY),
    "Measurement": lambda: pc.simulate_rows(ONE),
    "MeasurementSeries": lambda: pc.simulate_rows(SERIES),
    "NoiseSpectrum": lambda: pc.noise_spectrum(decays(), model="white"),
    "PathwayList": lambda: pc.list_pathways(ONE),
    "ProtectedResult": protected,
    "QubitSeries": lambda: pc.measure_t2(SERIES),
    "QubitT2": lambda: pc.measure_t2(ONE),
    "Scaling": lambda: pc.scaling([1, 2, 4], [2e-6, 3.1e-6, 5e-6]),
    "Sensing": lambda: pc.sense(SENSING, cycles=["two-step", "cogwheel"]),
    "SeriesAudit": lambda: pc.audit(SERIES, cycles=["two-step"]),
    "Simulation": lambda: pc.simulate(ONE),
    "SimulationSeries": lambda: pc.simulate(SERIES),
    "T2Range": lambda: pc.true_t2_range(ONE, 6e-6, flip_range=(-0.02, 0.02)),
    "TrainFit": lambda: pc.analyze(pc.simulate_rows(TRAIN, noise=0.002)).fit,
    "Transient": lambda: pc.simulate_transient(ONE, points=5),
}
# These take long to make, so the slow tests that make them hold them to the same promise.
SLOW = {"Demo", "Reproduction"}


def assert_keeps_the_promise(made, folder):
    result = pickle.loads(pickle.dumps(made))
    assert repr(result) == repr(made)
    assert 0 < len(str(result).splitlines()) <= 25 and "array(" not in repr(result)
    assert result._repr_html_().startswith("<div>")
    assert result.to_xarray().notnull().any() and len(result.to_dataframe())
    assert all(re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", code) for code in result.warning_codes)
    assert "uncoded" not in result.warning_codes
    axes = Figure().subplots()
    assert result.plot(ax=axes) is axes.figure and axes.has_data()
    page = pc.write_report(result, folder / "report.html").read_text(encoding="utf-8")
    assert "data:image/png" in page


@pytest.mark.slow
@pytest.mark.parametrize("kind", MAKERS)
def test_each_result_keeps_the_promise(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = MAKERS[kind]()
    assert type(result).__name__ == kind.split()[0]
    assert_keeps_the_promise(result, tmp_path)


def test_no_result_is_left_untried():
    for module in pkgutil.walk_packages(pc.__path__, "phasecycle."):
        importlib.import_module(module.name)
    kinds = Result.__subclasses__()
    for kind in kinds:
        kinds += kind.__subclasses__()
    names = {kind.__name__ for kind in kinds if not kind.__name__.startswith("_")}
    assert names == {kind.split()[0] for kind in MAKERS} | SLOW


def test_a_figure_shows_in_a_notebook_without_pyplot():
    assert MAKERS["Fit"]().plot()._repr_png_().startswith(b"\x89PNG")


def test_what_is_no_result_is_refused(tmp_path):
    with pytest.raises(pc.InputError, match="has no figure"):
        pc.plot(3.0)
    with pytest.raises(pc.InputError, match="has no report"):
        pc.write_report(3.0, tmp_path / "no.html")
