import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from browser import render
from scipy.optimize import curve_fit

import phasecycle as pc
from phasecycle.auditing.candidates import find_candidates
from phasecycle.auditing.extras import on_hardware
from phasecycle.auditing.fits import fit_exponentials

T2 = 6.54e-6
FILE = """
[sequence]
kind = "cpmg"
pulses = 8
[sweep]
total_time = { start = "1 us", stop = "26 us", points = 10 }
[sample]
t1 = "37.03 ms"
t2 = "6.54 us"
offset = "dephased"
spins = 512
[errors]
flip = -0.1
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "e.toml").write_text(FILE)
    return tmp_path / "e.toml"


@pytest.fixture
def train(file):
    return lambda m, **tables: pc.load_experiment(file).replace(sequence={"pulses": m}, **tables)


@pytest.mark.parametrize(
    ("m", "expected"),
    [
        (8, {"two-step": (1.041, 0.97), "hadamard": (1.013, 0.83), "cogwheel": (1, 0.81)}),
        (32, {"two-step": (1.019, 0.97), "hadamard": (1.145, 0.79), "cogwheel": (1, 0.45)}),
        (64, {"two-step": (1.016, 0.98), "hadamard": (1.210, 0.55), "cogwheel": (1, 0.20)}),
    ],
)
def test_reference_values(train, m, expected):
    result = pc.audit(train(m))
    decay = result.direct_signal.real / math.sin(0.45 * math.pi) ** (2 * m + 1)
    assert decay == pytest.approx(np.exp(-result.time_s / T2))
    for name, (ratio, amplitude) in expected.items():
        assert result.cycles[name].t2_s / T2 == pytest.approx(ratio, abs=6e-4)
        assert result.cycles[name].bias == pytest.approx(ratio - 1, abs=6e-4)
        assert result.cycles[name].amplitude == pytest.approx(amplitude, abs=6e-3)


def test_noise_error_is_the_scatter_of_noisy_fits(train):
    result = pc.audit(train(8), snr=100)
    cycle, random = result.cycles["cogwheel"], np.random.default_rng(1)
    noise = math.sin(0.45 * math.pi) ** 3 / 100
    fitted = [
        curve_fit(
            lambda t, a, t2: a * np.exp(-t / t2),
            result.time_s / T2,
            cycle.signal.real + random.normal(0, noise, 10),
        )[0][1]
        for _ in range(500)
    ]
    assert np.std(fitted) == pytest.approx(cycle.noise_error, rel=0.1)
    ratio = cycle.noise_error / result.cycles["two-step"].noise_error
    assert cycle.averaging == pytest.approx(ratio**2)


@pytest.mark.parametrize("seed", range(4))
def test_the_batch_fit_agrees_with_fit_decay(seed):
    random = np.random.default_rng(seed)
    time = np.sort(random.uniform(0.1, 3, 12)) * 10.0 ** random.integers(-7, 1)
    x = time / time.mean() / random.uniform(0.3, 3, (5, 1))
    signals = np.exp(-(x ** random.uniform(0.6, 3, (5, 1)))) + random.normal(0, 0.01, x.shape)
    fits = fit_exponentials(time, signals)
    for signal, t2, amplitude in zip(signals, *fits, strict=True):
        fit = pc.fit_decay(time, signal, offset=False)
        assert (t2, amplitude) == pytest.approx((fit.time_constant_s, fit.amplitude), rel=1e-4)
    nothing = fit_exponentials(time, np.array([0 * time, 1 + 0 * time, time, np.nan * time]))
    assert np.isnan(nothing.t2_s).all() and np.isinf(nothing.sensitivity(time)).all()


def test_each_verdict(train):
    def audit(m, snr=500.0, **tables):
        result = pc.audit(train(m, **tables), snr=snr, cycles=["cogwheel"])
        assert len(result.verdict.split(". ")) == 3
        return result

    good = audit(8, errors={"flip": 0.005})
    assert good.recommended == good.plan.cycle == "two-step" and "good enough" in good.verdict
    quiet = audit(32, snr=1e5)
    assert quiet.recommended == "cogwheel" and "too long" in quiet.verdict
    assert "good enough" not in quiet.verdict
    assert audit(32, snr=20).recommended == "two-step"
    hopeless = audit(32, snr=1)
    assert hopeless.recommended is None and hopeless.plan is None
    assert "No cycle leaves usable signal" in hopeless.verdict
    deaf = audit(8, instrument={"ringdown_time": "5 us"})
    assert deaf.plans == () and "ring-down" in deaf.verdict


def test_a_pathway_with_no_signal_has_no_t2_and_is_not_advised(train):
    result = pc.audit(train(128, errors={"flip": -0.5}), cycles=["cogwheel"])
    assert math.isnan(result.cycles["cogwheel"].t2_s)
    assert result.cycles["cogwheel"].total_error == math.inf
    assert result.cycles["two-step"].bias == pytest.approx(result.cycles["two-step"].t2_s / T2 - 1)
    assert result.recommended != "cogwheel"


def test_hardware_decides_the_candidates(cli, file):
    def rows(*options):
        cycles = cli("audit", file, "--json", *options).json["cycles"]
        return {name: cycle["rows"] for name, cycle in cycles.items()}

    binary = {"two-step": 2, "hadamard": 32, "hadamard-tuned": 32}
    assert rows("--phase-steps", "binary") == binary | {"complete": 256}
    assert rows("--phase-steps", "Binary", "--max-rows", 64) == binary | {"hadamard-tuned-2x": 64}
    assert rows("--max-rows", 20) == {"two-step": 2, "cogwheel": 18}
    assert rows("--phase-steps", 56)["cogwheel"] == 28
    assert rows("--cycles", "hadamard-tuned-4x") == {"two-step": 2, "hadamard-tuned-4x": 128}
    assert "two-step" in cli("audit", file, "--max-rows", 1).refusal


def test_the_experiments_own_cycle_is_audited(train):
    own = pc.audit(train(8, cycle={"kind": "cogwheel", "rows": 24}))
    assert own.cycles["cogwheel-24-rows"].bias == pytest.approx(0, abs=1e-6)


def test_true_t2_range_inverts_the_bias(train):
    measured = f"{pc.audit(train(8)).cycles['two-step'].t2_s} s"
    unknown = train(8, sample={"t2": "1 us"}, errors={"flip": 0})
    found = pc.true_t2_range(unknown, measured, flip_range=(-0.1, 0.03))
    assert found.low_s == pytest.approx(T2, rel=1e-4)
    assert found.high_s == pytest.approx(found.measured_t2_s, rel=1e-4)
    with pytest.raises(pc.InputError, match="no true T2"):
        pc.true_t2_range(train(8, sample={"t1": "4 us"}), "30 us")


def test_a_measured_t2_is_said_to_depend_on_the_offset(train):
    udd = train(4).replace(sequence={"kind": "udd"}, cycle={"kind": "two-step"})
    run = pc.simulate(udd)
    x, y = run.time_s / T2, run.signal.real
    plain = T2 * curve_fit(lambda t, a, t2: a * np.exp(-t / t2), x, y)[0][1]
    offset = T2 * curve_fit(lambda t, a, t2, c: a * np.exp(-t / t2) + c, x, y)[0][1]
    found = pc.true_t2_range(udd, f"{plain} s")
    assert found.low_s == pytest.approx(T2, rel=1e-4)
    assert f"can give {offset * 1e6:.3g} µs" in found.warnings[0]
    assert "range-needs-white-noise" in pc.true_t2_range(train(8), "7 us").warning_codes
    assert not pc.true_t2_range(train(1), "7 us").warnings


def test_warnings(train):
    def warnings(experiment, cycle="two-step"):
        return " ".join(pc.audit(experiment, cycles=[cycle]).warnings)

    assert not warnings(train(8))
    assert "later than twice T2 = 30 ns" in warnings(train(8, sample={"t2": "30 ns"}))
    noise = {"rms": "300 kHz", "correlation_time": "20 us"}
    assert "not exponential" in warnings(
        train(2, sample={"t2": "1 ms", "noise": noise, "spins": 256})
    )
    assert "if an offset is fitted too" in warnings(
        train(8, sample={"offset": "1.5 MHz"}, errors={"flip": -0.2})
    )
    off_resonance = {"offset": {"dephased": True, "centre": "15 MHz"}}
    xy4 = train(4, sample=off_resonance).replace(sequence={"kind": "xy4", "pi_length": "32 ns"})
    assert "most of the signal is imaginary" in warnings(xy4)


def test_an_echo_that_phase_errors_turn_is_phased(train):
    # Each XY pair turns the echo by twice the error, so that here it ends up on the other axis.
    turned = train(32, errors={"flip": 0, "channel_phase": {"y": 90 / 32}})
    result = pc.audit(turned.replace(sequence={"kind": "xy4"}), cycles=["two-step"])
    assert result.cycles["two-step"].amplitude == pytest.approx(1)
    assert result.cycles["two-step"].bias == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_slow_cycle_is_left_out_unless_it_is_asked_for(train):
    slow = train(1536, sample={"spins": None}, errors={"flip": -0.01, "channel_phase": {"y": 1}})
    result = pc.audit(slow)
    assert list(result.cycles) == ["two-step"]
    assert "processor minutes" in result.skipped["hadamard"]
    assert "perhaps better: hadamard, hadamard-tuned, cogwheel" in " ".join(result.warnings)
    assert "hadamard" in find_candidates(slow, ["hadamard"], patience_s=math.inf).playable
    assert (
        "cogwheel"
        in find_candidates(slow.replace(cycle={"kind": "cogwheel"}), None, patience_s=1).playable
    )


def test_a_manifest_is_audited_with_one_timing(train, tmp_path):
    line = {"offset": {"gaussian_fwhm": "20 MHz"}}
    rounded = train(5, sample=line, instrument={"raster": "20 ns"}).replace(
        sequence={"kind": "udd"}
    )
    pc.export(rounded, to="table", out=tmp_path / "out")
    result = pc.audit(tmp_path / "out" / "manifest.json", cycles=["cogwheel"])
    assert result.cycles["cogwheel"].signal == pytest.approx(result.direct_signal, abs=1e-9)
    limited = on_hardware(tmp_path / "out" / "manifest.json", phase_steps="binary", max_rows=64)
    played = [line.centres.tolist() for line in limited.timelines()]
    assert played == [line.centres.tolist() for line in result.experiment.timelines()]
    assert played != [line.centres.tolist() for line in rounded.timelines()]


def local_dask():
    from dask.distributed import Client

    return Client(n_workers=1, host="127.0.0.1", dashboard_address=None, processes=True)


@pytest.mark.slow
def test_a_map_is_the_same_on_any_executor(train):
    axes = {"pulses": [4, 8], "flips": [-0.1, 0.0]}
    serial = pc.bias_map(train(8), **axes)
    assert serial.bias["two-step"][1] == pytest.approx([0.041, 0], abs=6e-4)
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        assert pc.bias_map(train(8), executor=threads, **axes).to_dict() == serial.to_dict()
        assert pc.bias_map(train(8), executor=processes, **axes).to_dict() == serial.to_dict()
    with local_dask() as client:
        mapped = pc.bias_map(train(8), executor=client.get_executor(), **axes)
    assert mapped.to_dict() == serial.to_dict()


@pytest.mark.slow
def test_results_pickle_convert_and_plot(train, tmp_path):
    audited = pc.audit(train(4), cycles=["cogwheel"])
    series = pc.audit(train(4).settings | {"sequence": {"kind": "cpmg", "pulses": [2, 4]}})
    mapped = pc.bias_map(train(4), pulses=[4], flips=[-0.1, 0])
    for result in (audited, series, mapped, pc.true_t2_range(train(4), 7e-6)):
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
        assert len(result.to_dataframe()) and result.plot().axes
    page = pc.write_report(audited, tmp_path / "audit.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2 and "Other pulse counts and errors" in page


def test_no_output_replaces_the_experiment(cli, file):
    for flag in ("--report", "--out"):
        assert cli("audit", file, flag, file, "--force").refusal and file.read_text() == FILE


@pytest.mark.slow
def test_the_report_in_a_browser(cli, file, tmp_path):
    page = tmp_path / "audit.html"
    options = ("--measured-t2", "7us", "--map-flips", "-0.1,0", "--report", page)
    result = cli("audit", file, "--json", *options).json
    text, images = render(page)
    assert result["verdict"] in text and "37.03 ms" in text and "A two-step T2 of 7 µs" in text
    assert images == 2
    assert result["map"]["pulses"] == [2, 4, 8, 16]
    assert "already exists" in cli("audit", file, *options).refusal


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"sample": {"t1": None, "t2": None}}, "needs a decay"),
        ({"sweep": {"total_time": ["1 us", "2 us"]}}, "sweep points"),
        ({"sequence": {"kind": "custom", "pulses": 2, "positions": [0.1, 0.2]}}, "refocus"),
        ({"sample": {"ac_field": {"frequency": 1e6, "amplitude": 1e3}}}, "sense"),
        ({"instrument": {"window": "1 us"}}, "overlaps a pulse"),
    ],
)
def test_refusals(file, tables, words):
    with pytest.raises(pc.InputError, match=words):
        pc.audit(pc.load_experiment(file).replace(**tables))


def test_a_measured_t2_needs_no_guess_of_the_true_one(cli, file):
    file.write_text(FILE.replace('t2 = "6.54 us"', ""))
    assert "t2 is not given" in cli("simulate", file, "--json").json["warnings"][0]
    options = ("--measured-t2", "6.81us", "--flip-range", "-0.1:-0.1", "--cycles", "cogwheel")
    result = cli("audit", file, "--json", *options).json
    assert result["true_t2_range"]["low_s"] == pytest.approx(T2, rel=1e-3)
    assert list(result["cycles"]) == ["two-step", "cogwheel"]
