"""Threads, processes, the compile cache, progress, interruption and limits."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simulation.plain import experiment

from phasecycle.errors import InputError
from phasecycle.simulation.run import simulate, simulate_rows, simulate_transient
from phasecycle.simulation.states import row_states

OU = {"rms": "200 kHz", "correlation_time": "3 us"}


def busy(**sample):
    """Enough work to be shared among threads."""
    sample = {"offset": "dephased", "spins": 8192} | sample
    return experiment("udd", 64, times=["4 us", "9 us"], errors={"flip": -0.05}, **sample)


@pytest.mark.parametrize("sample", [{}, {"noise": OU}])
def test_thread_count_changes_no_bit(monkeypatch, sample):
    signals = []
    for count in ("1", "2", "5"):
        monkeypatch.setenv("PHASECYCLE_THREADS", count)
        signals.append(simulate(busy(**sample)).signal.tolist())
    assert signals[0] == signals[1] == signals[2]
    monkeypatch.setenv("PHASECYCLE_THREADS", "many")
    with pytest.raises(InputError, match="PHASECYCLE_THREADS"):
        simulate(busy())


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "method", ["threads", "fork", pytest.param("spawn", marks=pytest.mark.slow)]
)
def test_callers_may_run_in_parallel(method):
    setups = [busy(seed=seed) for seed in range(3)]
    expected = [simulate(setup).signal for setup in setups]
    if method == "threads":
        pool = ThreadPoolExecutor(3)
    elif method in multiprocessing.get_all_start_methods():
        pool = ProcessPoolExecutor(1, multiprocessing.get_context(method))
    else:
        pytest.skip(f"this system cannot {method}")
    with pool:
        assert_array_equal([result.signal for result in pool.map(simulate, setups)], expected)


def test_progress_rises_to_one():
    seen = []
    simulate(busy(), progress=seen.append)
    assert len(seen) > 4 and seen == sorted(seen) and seen[0] > 0 and seen[-1] == 1


def test_interruption_leaves_no_thread_behind(monkeypatch):
    def interrupt(fraction):
        raise KeyboardInterrupt

    monkeypatch.setenv("PHASECYCLE_THREADS", "2")
    with pytest.raises(KeyboardInterrupt):
        simulate(busy(spins=2**26), progress=interrupt)
    assert not [thread for thread in threading.enumerate() if "phasecycle" in thread.name]


@pytest.mark.slow
def test_cache_works_where_neither_the_install_nor_home_can_be_written(tmp_path):
    # A file in the place of each folder stops even the superuser from writing there.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temp").mkdir()
    (tmp_path / "tiny.py").write_text(
        "from phasecycle.simulation.engine.compiling import compile_cached\n"
        "def double(x):\n    return 2 * x\n"
        "run = compile_cached(double, 'int64(int64)')\n"
        "print(run(21), sum(run.stats.cache_hits.values()))\n"
    )
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    places |= {"TMPDIR": str(tmp_path / "temp"), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, str(tmp_path / "tiny.py")]
    outputs = [subprocess.check_output(command, env=os.environ | places, text=True) for _ in "ab"]
    assert [output.split() for output in outputs] == [["42", "0"], ["42", "1"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        "sys.modules['phasecycle.simulation.engine.lanes'] = None",
        # A fresh cache makes Numba compile, which it then cannot.
        "from phasecycle.simulation.engine import lanes; lanes.nearest = print",
    ],
    ids=["import", "compile"],
)
def test_plain_numba_serves_with_a_warning_where_the_lanes_fail(damage, tmp_path):
    setup = busy(spins=64, noise=OU).replace(sequence={"pulses": 5, "pulse": "bb1"})
    script = (
        f"import sys, pickle; {damage}; import phasecycle as pc; file = sys.argv[1]\n"
        "pickle.dump((pc.simulate(file), pc.simulate_rows(file)), sys.stdout.buffer)"
    )
    command = [sys.executable, "-c", script, setup.save(tmp_path / "e.toml")]
    places = {"NUMBA_CACHE_DIR": str(tmp_path)} if "nearest" in damage else {}
    result, rows = pickle.loads(subprocess.check_output(command, env=os.environ | places))
    assert "slow-kernel" in result.warning_codes
    assert "slow-kernel" not in simulate(setup).warning_codes
    assert_allclose(result.signal, simulate(setup).signal, atol=1e-12)
    assert_allclose(rows.data, simulate_rows(setup).data, atol=1e-12)


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_a_cache_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    from phasecycle.simulation.engine.compiling import _private_folder

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    _private_folder().chmod(0o777)
    with pytest.raises(PermissionError):
        _private_folder()


def test_complete_cycle_of_any_length_is_simulated_but_its_rows_are_refused():
    setup = experiment("cpmg", 300, "complete", errors={"flip": 0.01}, offset="0")
    # On resonance the mean of the two phases keeps y whole, and y is all there is.
    assert_allclose(simulate(setup).signal, np.sin(1.01 * np.pi / 2), atol=1e-12)
    for verb in (simulate_rows, row_states):
        with pytest.raises(InputError, match=r"2\.04e90 stored values"):
            verb(setup)


def test_oversize_jobs_are_refused_with_their_size():
    times = {"start": "1 ms", "stop": "2 ms", "points": 500}
    setup = experiment("udd", 4096, "cogwheel", times, errors={"quadrature": 1}, offset="dephased")
    with pytest.raises(InputError, match=r"8,192 spins, takes about .*e14 steps .* hours"):
        simulate(setup)
    noise = {"rms": "1 kHz", "exponent": 1, "low_cutoff": "1 Hz", "high_cutoff": "1 MHz"}
    with pytest.raises(InputError, match="limited to 4096 intervals"):
        simulate(experiment(m=5000, noise=noise))


def test_receiver_noise_and_baseline():
    setup = experiment(m=32, times={"start": "1 us", "stop": "9 us", "points": 20})
    clean = simulate_rows(setup).data.values
    noisy, again, other = (
        simulate_rows(setup, noise=0.1, baseline=0.5, seed=seed).data.values for seed in (1, 1, 2)
    )
    added = noisy - clean
    assert_allclose([added.real.std(), added.imag.std(), added.mean()], [0.1, 0.1, 0.5], atol=0.01)
    assert_array_equal(noisy, again)
    assert not np.allclose(noisy, other)


def test_results_are_read_only():
    setup = experiment().replace(sweep={"every_echo": True})
    for result in (simulate(setup), simulate_transient(setup, points=3)):
        arrays = [value for value in vars(result).values() if isinstance(value, np.ndarray)]
        assert len(arrays) >= 4 and not any(array.flags.writeable for array in arrays)
