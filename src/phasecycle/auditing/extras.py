"""An audit together with what its command can add: hardware limits, a correction and a map."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from phasecycle.auditing.compare import audit
from phasecycle.auditing.correction import true_t2_range
from phasecycle.auditing.maps import bias_map
from phasecycle.auditing.results import Audit
from phasecycle.errors import InputError, choose
from phasecycle.experiment.loading import ExperimentLike, load_single
from phasecycle.experiment.model import Experiment, build_experiment
from phasecycle.messages import option

_HARDWARE = {"binary": 2, "quadrature": 4, "free": None}


def on_hardware(
    experiment: ExperimentLike, *, phase_steps: str | None, max_rows: int | None
) -> Experiment:
    """Put limits into ``[instrument]``. The cycle and the played times stay as they are."""
    loaded = load_single(experiment)
    limits: dict[str, Any] = {} if max_rows is None else {"max_rows": max_rows}
    if phase_steps is not None and phase_steps.isdecimal():
        limits["phase_steps"] = int(phase_steps)
    elif phase_steps is not None:
        limits["phase_steps"] = _HARDWARE[choose("hardware", phase_steps, _HARDWARE)]
    tables = loaded.settings
    tables["instrument"] = tables.get("instrument", {}) | limits
    limited = build_experiment(tables, cycle=loaded.cycle)
    return replace(limited, times_s=loaded.times_s, playback=loaded.playback)


def audit_with_extras(
    experiment: Experiment,
    *,
    snr: float,
    cycles: Sequence[str] | None,
    measured_t2: str | None,
    flip_range: Sequence[float] | None,
    with_map: bool,
    map_pulses: Sequence[int] | None,
    map_flips: Sequence[float] | None,
    stage: Callable[[str], AbstractContextManager[Callable[[float], None]]],
) -> Audit:
    """The audit, with ``true_t2_range`` and ``bias_map`` attached where they are asked for.

    ``stage`` is entered with the name of each of the three, and gives its progress callback.
    """
    corrected = mapped = None
    if measured_t2 is not None:
        with stage("true T2") as progress:
            corrected = true_t2_range(
                experiment, measured_t2, flip_range=flip_range, progress=progress
            )
        if "t2" not in experiment.settings.get("sample", {}) and experiment.sample.noise is None:
            experiment = experiment.replace(sample={"t2": corrected.low_s})
    elif flip_range:
        raise InputError(f"{option('flip_range')} needs {option('measured_t2')}. Give both.")
    with stage("audit") as progress:
        result = audit(experiment, snr=snr, cycles=cycles, progress=progress)
    if with_map:
        with stage("map") as progress:
            mapped = bias_map(
                experiment, pulses=map_pulses, flips=map_flips, cycles=cycles, progress=progress
            )
    warnings = result.warnings + (corrected.warnings if corrected else ())
    return replace(result, warnings=warnings, _corrected=corrected, _map=mapped or False)
