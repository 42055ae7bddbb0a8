"""An audit together with what its command can add: hardware limits, a correction and a map."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from phasecycle.auditing.compare import audit
from phasecycle.auditing.correction import true_t2_range
from phasecycle.auditing.maps import bias_map
from phasecycle.auditing.results import Audit, SeriesAudit
from phasecycle.errors import InputError, choose
from phasecycle.experiment.loading import ExperimentLike, load_experiment
from phasecycle.experiment.model import Experiment, build_experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.experiment.settings import changed_settings
from phasecycle.files import PathLike
from phasecycle.messages import option, warning_codes

_HARDWARE = {"binary": 2, "quadrature": 4, "free": None}


def on_hardware(
    experiment: ExperimentLike, *, phase_steps: str | None, max_rows: int | None
) -> Experiment | ExperimentSeries:
    """Put limits into ``[instrument]``. The cycle and the played times stay as they are."""
    loaded = load_experiment(experiment)
    limits: dict[str, Any] = {} if max_rows is None else {"max_rows": max_rows}
    if phase_steps is not None and phase_steps.isdecimal():
        limits["phase_steps"] = int(phase_steps)
    elif phase_steps is not None:
        limits["phase_steps"] = _HARDWARE[choose("hardware", phase_steps, _HARDWARE)]
    if not limits:
        return loaded
    members, changes = [], {"instrument": limits}
    for member in loaded.members:
        limited = build_experiment(changed_settings(member.settings, changes), cycle=member.cycle)
        members.append(replace(limited, times_s=member.times_s, playback=member.playback))
    if isinstance(loaded, Experiment):
        return members[0]
    return ExperimentSeries(tuple(members), changed_settings(loaded.settings, changes))


def save_plan(result: Audit | SeriesAudit, path: PathLike, *, overwrite: bool) -> None:
    """Write the experiment that plays the recommended plan."""
    if result.plan is None:
        raise InputError(f"there is no plan to write to {path}. {result.verdict}")
    result.plan.experiment.save(path, overwrite=overwrite)


def audit_with_extras(
    experiment: Experiment | ExperimentSeries,
    *,
    snr: float,
    cycles: Sequence[str] | None,
    measured_t2: str | None,
    flip_range: Sequence[float] | None,
    with_map: bool,
    map_pulses: Sequence[int] | None,
    map_flips: Sequence[float] | None,
    stage: Callable[[str], AbstractContextManager[Callable[[float], None]]],
) -> Audit | SeriesAudit:
    """The audit, with ``true_t2_range`` and ``bias_map`` attached where they are asked for.

    ``stage`` is entered with the name of each of the three, and gives its progress callback.
    """
    corrected = mapped = None
    if measured_t2 is not None:
        with stage("true T2") as progress:
            corrected = true_t2_range(
                experiment, measured_t2, flip_range=flip_range, progress=progress
            )
        if not {"t2", "noise"} & experiment.settings.get("sample", {}).keys():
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
    if corrected and isinstance(result, Audit):
        coded = zip(warning_codes(corrected.warnings), corrected.warnings, strict=True)
        fresh = (text for code, text in coded if code not in result.warning_codes)
        result = replace(result, warnings=(*result.warnings, *fresh), _corrected=corrected)
    return replace(result, _map=mapped or False)
