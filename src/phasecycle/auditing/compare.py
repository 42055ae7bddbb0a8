"""Simulate an experiment under each playable cycle and compare the fitted T2."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from phasecycle.arrays import frozen
from phasecycle.auditing.candidates import BASELINE, find_candidates
from phasecycle.auditing.results import Audit, CycleAudit
from phasecycle.auditing.trials import (
    NO_SIGNAL,
    fit_real_part,
    measure,
    phased,
    prepare,
    true_decay,
)
from phasecycle.auditing.verdict import explain, recommend
from phasecycle.auditing.warnings import audit_warnings
from phasecycle.errors import InputError
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment
from phasecycle.pathways.checking import table_warnings
from phasecycle.simulation.results import Simulation
from phasecycle.simulation.run import direct_signal

DEFAULT_SNR = 500.0
# Processor seconds that a cycle may take if nobody asked for it.
PATIENCE_S = 60.0


def audit(
    experiment: ExperimentLike,
    *,
    snr: float = DEFAULT_SNR,
    cycles: Sequence[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Audit:
    """Predict how wrong T2 will be under each cycle, and recommend one.

    ``phase_steps`` and ``max_rows`` in ``[instrument]`` say what the hardware can play.

    Args:
        experiment: The experiment, with its ``[sample]`` and ``[errors]``.
        snr: The undecayed Hahn echo over the noise of one point after all averaging. Every
            cycle gets the same number of scans, and so the same noise.
        cycles: The cycles to compare with two-step, in place of the standard ones.
        progress: Called with the fraction done.
    """
    if not 0 < snr < math.inf:
        raise InputError(f"snr must be a positive number, not {snr}. A typical value is 500.")
    loaded = prepare(load_single(experiment))
    if math.isinf(loaded.sample.t2) and loaded.sample.noise is None:
        raise InputError('audit needs a decay to fit. Add t2 = "6.5 us", or noise, to [sample].')
    candidates = find_candidates(loaded, cycles, patience_s=math.inf if cycles else PATIENCE_S)
    time = frozen(np.array(loaded.times_s))
    direct = phased(loaded, direct_signal(loaded))
    truth = true_decay(loaded, direct)
    noise = _hahn_echo(loaded) / snr

    runs: dict[str, Simulation] = {}
    for done, (name, variant) in enumerate(candidates.playable.items()):
        runs[name] = measure(variant, _part(progress, done, len(candidates.playable)))
    decays = {name: fit_real_part(time, run.signal) for name, run in runs.items()}
    spread = {name: decay.relative_error(time, noise) for name, decay in decays.items()}
    results = {
        name: CycleAudit(
            rows=candidates.playable[name].cycle.rows,
            t2_s=decay.t2_s,
            amplitude=decay.amplitude,
            bias=decay.t2_s / truth - 1,
            noise_error=spread[name],
            averaging=(spread[name] / spread[BASELINE]) ** 2 or math.nan,
            signal=runs[name].signal,
        )
        for name, decay in decays.items()
    }
    best = recommend(results)
    verdict = explain(results, best, snr)
    if candidates.too_slow:
        verdict += f" Not simulated, and perhaps better: {', '.join(candidates.too_slow)}."
    result = Audit(
        cycles=results,
        recommended=best,
        verdict=verdict,
        direct_t2_s=truth,
        snr=snr,
        skipped=candidates.skipped,
        warnings=(),
        time_s=time,
        direct_signal=direct,
        experiment=loaded,
    )
    return replace(result, warnings=(*table_warnings(loaded.design), *audit_warnings(result, runs)))


def _hahn_echo(experiment: Experiment) -> float:
    """The height of a Hahn echo with the same pulses and line, before any decay."""
    written = experiment.settings
    hahn = {
        "sequence": {"kind": "hahn", "pi_length": experiment.sequence.pi_length},
        "sweep": {"total_time": max(experiment.times_s)},
        "sample": {"offset": written.get("sample", {}).get("offset", 0)},
        "errors": written.get("errors", {}),
    }
    return max(float(abs(direct_signal(hahn)[0])), NO_SIGNAL)


def _part(
    progress: Callable[[float], None] | None, done: int, parts: int
) -> Callable[[float], None] | None:
    return progress and (lambda fraction: progress((done + fraction) / parts))
