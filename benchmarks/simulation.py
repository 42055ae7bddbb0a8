"""How fast the simulator is: UDD under hadamard, 2048 spins, 32 times, finite pulses.

Run ``python benchmarks/simulation.py``. Peers that are not installed are left out;
``pip install --no-deps blochsimulator`` is enough for that one, which is under the GPL.
Slow methods are timed on a slice of the work and scaled up, and the output says so.
"""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from time import perf_counter
from typing import Any

import numba
import numpy as np
import simulation_peers as peers

from phasecycle.experiment.loading import load_experiment
from phasecycle.experiment.model import Experiment
from phasecycle.simulation.averaging import Job, average
from phasecycle.simulation.engine import lanes
from phasecycle.simulation.engine.program import Op
from phasecycle.simulation.engine.workers import thread_count
from phasecycle.simulation.plans import Plan, cycled_plan, row_plan
from phasecycle.simulation.run import simulate
from phasecycle.simulation.schedule import Reading, make_schedule
from phasecycle.simulation.states import row_states

SPINS, TIMES = 2048, 32


def offsets(spins: int) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 3e6, spins)


def udd(m: int, *, spins: int = SPINS, times: int = TIMES, cycle: str = "hadamard") -> Experiment:
    """From the longest time down. The pulses just fit into the shortest."""
    shortest = 11e-9 * (m + 1) ** 2
    return load_experiment(
        {
            "sequence": {"kind": "udd", "pulses": m, "pi_length": "32 ns"},
            "cycle": {"kind": cycle},
            "sweep": {
                "total_time": [f"{t * shortest} s" for t in np.linspace(4, 1, TIMES)[:times]]
            },
            "sample": {
                "t1": f"{1000 * shortest} s",
                "t2": f"{4 * shortest} s",
                "offset": [f"{offset} Hz" for offset in offsets(spins)],
            },
            "errors": {"flip": -0.02},
        }
    )


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A result, and the best time of three runs, or of as many as start within five seconds."""
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds) < 5:
        start = perf_counter()
        result = function(*arguments)
        seconds.append(perf_counter() - start)
    return result, min(seconds)


@numba.njit(nogil=True)
def multiply_adds(memory: np.ndarray, rounds: int) -> None:
    """Twelve independent chains, which keep every floating-point unit busy."""
    start = lanes.pointer(memory)
    x = lanes.load(start, 0)
    a, b, c, d, e, f = x + 1.0, x + 2.0, x + 3.0, x + 4.0, x + 5.0, x + 6.0
    g, h, i, j, k, n = x + 7.0, x + 8.0, x + 9.0, x + 10.0, x + 11.0, x + 12.0
    for _ in range(rounds):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, n = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, n * x + x
    lanes.store(start, 0, a + b + c + d + e + f + g + h + i + j + k + n)


def peak_flops(rounds: int = 10**8) -> float:
    memories = [np.full(lanes.WIDTH, 0.5) for _ in range(thread_count())]
    multiply_adds(memories[0].copy(), 1)
    with ThreadPoolExecutor(len(memories)) as pool:
        _, seconds = timed(lambda: list(pool.map(lambda x: multiply_adds(x / 2, rounds), memories)))
    return 24 * lanes.WIDTH * rounds * len(memories) / seconds


def flops(experiment: Experiment, plan: Plan) -> float:
    """Of the whole job, counting only the products of a propagator and a column."""
    reading = Reading(experiment.sequence.pulses)
    stages = make_schedule(experiment, experiment.timelines()[0], reading, 0).stages
    total = 0
    for program, _ in plan.passes(stages):
        op, *_, i, j, k = program.operations.T
        total += (15 * i * abs(k))[op == Op.MERGE].sum() + (24 * j)[op == Op.ROWS].sum()
    return float(total) * SPINS * TIMES


def against_rows(m: int, target: int, peak: float) -> float:
    """Print the merge against the row-by-row kernel, and return the merge's seconds."""
    whole, reading, times = udd(m), Reading(m), 4 if m <= 256 else 1
    result, seconds = timed(simulate, whole)
    part = udd(m, times=times)
    plan = row_plan(part, reading)
    rows, slow = timed(average, Job(part, reading, plan))
    slow *= TIMES / times
    difference = np.abs(rows.values[:, 0, 0] - result.signal[:times]).max()
    step = slow / (SPINS * TIMES * whole.cycle.rows * m)
    print(
        f"m = {m}: {seconds:.3f} s; row by row {slow:.1f} s (scaled from {times} of {TIMES} times)"
    )
    print(f"  {slow / seconds:.0f}× faster (target {target}×); signals differ by {difference:.1e}")
    print(f"  row by row takes {step * 1e9:.2f} ns per spin and pulse")
    merged_share = flops(whole, cycled_plan(whole, reading)) / seconds / peak
    print(f"  share of peak: merge {merged_share:.0%}, rows {flops(part, plan) / slow / peak:.0%}")
    if difference > 1e-10:
        raise SystemExit("the two paths disagree")
    return seconds


def against_peers(ours: float, m: int = 256) -> None:
    # blochsimulator relaxes after each step and not during it, which moves its signal a little.
    slices = [
        (peers.blochsimulator, 32, SPINS, 1e-3, " (target 500×)"),
        (peers.qutip, 32, 2, 1e-8, ""),
        (peers.aer, 4, 2, 1e-6, ""),
    ]
    for peer, rows, spins, tolerance, target in slices:
        part = udd(m, spins=spins, times=1)
        chosen = np.linspace(0, part.cycle.rows - 1, rows).astype(int)
        try:
            signal, seconds = peer(part, np.radians(part.design.phases_deg[chosen]), offsets(spins))
        except ImportError as error:
            print(f"{peer.__name__}: left out ({error})")
            continue
        difference = np.abs(signal - row_states(part).states[chosen, 0] @ [1, 1j, 0]).max()
        whole = seconds * (part.cycle.rows / rows) * (SPINS / spins) * TIMES
        print(f"{peer.__name__}: {whole:,.0f} s (scaled from {rows} rows, {spins} spins, 1 time)")
        print(f"  {whole / ours:,.0f}× faster{target}; signals differ by {difference:.1e}")
        print(f"  it takes {seconds / (rows * spins * m) * 1e9:,.0f} ns per spin and pulse")
        if difference > tolerance:
            raise SystemExit(f"{peer.__name__} disagrees")


def alone(m: int, spins: int, times: int) -> tuple[float, float]:
    """Seconds, and the peak memory of this process in MB (not known on Windows)."""
    simulate(udd(4))
    _, seconds = timed(simulate, udd(m, spins=spins, times=times))
    if os.name != "posix":
        return seconds, np.nan
    import resource

    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, kilobytes / (2**20 if os.uname().sysname == "Darwin" else 2**10)


def growth() -> None:
    print("growth, each in a new process (target: m·log m, and under 1 GB)")
    sizes = [(256, SPINS, TIMES), (1024, SPINS, TIMES), (4096, SPINS, TIMES)]
    for m, spins, times in [*sizes, (4096, 10 * SPINS, 4)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, memory = pool.submit(alone, m, spins, times).result()
        unit = seconds / (spins * times * m * np.log2(m))
        size = f"m = {m}, {spins} spins, {times} times"
        print(
            f"  {size}: {seconds:.2f} s, {unit * 1e9:.2f} ns per spin and m·log₂m, {memory:.0f} MB"
        )


def main() -> None:
    print(f"UDD under hadamard, {SPINS} spins, {TIMES} times, {thread_count()} threads")
    growth()  # first, because a child starts with its parent's record of peak memory
    simulate(udd(4))
    peak = peak_flops()
    print(f"measured peak, with {lanes.WIDTH} doubles to a vector: {peak / 1e9:.0f} GFLOP/s")
    ours = against_rows(256, 10, peak)
    against_rows(1024, 50, peak)
    print(
        f"hadamard-tuned at m = 256: {timed(simulate, udd(256, cycle='hadamard-tuned'))[1]:.2f} s"
    )
    against_peers(ours)


if __name__ == "__main__":
    main()
