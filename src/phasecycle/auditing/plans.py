"""A plan: what to play, how biased its T2 may be, and what it costs."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from phasecycle.auditing.choice import PlanPart, Setting, bias_range, exponent_bias
from phasecycle.cycles.base import Cycle
from phasecycle.cycles.registry import make_cycle
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.experiment.sweep import SWEPT_KEYS, SweepSection
from phasecycle.pulses import RECTANGULAR

# Slower π pulses than this belong to an NMR console, and faster ones to an EPR spectrometer.
_NMR_PULSE_S = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class AuditPlan:
    """One way to make the measurement. For a series, the figures cover every m.

    Attributes:
        cycle: The cycle, by its name in the audit.
        rows: Its length; for a series, the greatest.
        pulse: The π pulse.
        window_s: The window over which the echo is averaged, or None for its peak.
        start_s: The total time at which the sweep starts; for a series, the earliest.
        bias_low: The low end of the range of the bias of T2, when it is fitted with no offset.
        bias_high: The high end. The range allows for the simulation's error and, unless the noise
            is stated, for spectra that were not tried.
        bias_error: Twice the standard error of the simulation.
        noise_error: The relative standard error of T2 at the audit's signal-to-noise ratio.
        averaging: The scans that it needs, over those of two-step with the experiment's own
            pulse and sweep and a window of one π length, for the same precision.
        exponent_bias: For a series, the range of the error in γ of T2 ∝ m^γ.
    """

    cycle: str
    rows: int
    pulse: str
    window_s: float | None
    start_s: float
    bias_low: float
    bias_high: float
    bias_error: float
    noise_error: float
    averaging: float
    exponent_bias: tuple[float, float] | None
    _source: Experiment | ExperimentSeries = field(repr=False)
    _cycles: tuple[Cycle, ...] = field(repr=False)
    _starts: tuple[float, ...] = field(repr=False)

    @cached_property
    def experiment(self) -> Experiment | ExperimentSeries:
        """The audited experiment, changed to play this plan. Its ``save`` writes a file."""
        first = self._source.members[0]
        tables = {"cycle": self._cycle_table(), "sweep": self._sweep_table(), "instrument": {}}
        if self.pulse != first.sequence.inversion.name:
            tables["sequence"] = {"pulse": self.pulse}
            if self.pulse != RECTANGULAR.name:
                tables["instrument"]["composite_pulses"] = True
        if self.window_s and self.window_s != first.instrument.window:
            tables["instrument"]["window"] = self.window_s
        return self._source.replace(**{name: table for name, table in tables.items() if table})

    @property
    def target(self) -> str | None:
        """The target for which ``programs`` counts, as the pulses and the readout suggest."""
        first = self._source.members[0]
        if not (length := first.sequence.pi_length):
            return None
        if length >= _NMR_PULSE_S:
            return "topspin"
        return "qudi" if first.instrument.window == 0 else "pulsespel"

    @cached_property
    def programs(self) -> int | None:
        """The programs that an export to ``target`` would write. None if it would refuse."""
        from phasecycle.exporters.estimates import count_programs

        if self.target is None:
            return None
        # Phases off the four channels need the waveform generator, if the grid allows one.
        for changes in ({}, {"instrument": {"spinjet": True}}):
            with suppress(InputError):
                members = (
                    self.experiment.replace(**changes) if changes else self.experiment
                ).members
                return sum(count_programs(member, self.target) for member in members)
        return None

    def to_dict(self) -> dict[str, Any]:
        """The plan as JSON values."""
        names = [name for name in self.__dataclass_fields__ if not name.startswith("_")]
        return {name: getattr(self, name) for name in (*names, "programs", "target")}

    def _cycle_table(self) -> dict[str, Any]:
        members, kind = self._source.members, self._cycles[0].kind
        if self._source.settings.get("cycle") and self._cycles == tuple(m.cycle for m in members):
            return {}
        steps = members[0].instrument.phase_steps
        usual = tuple(make_cycle(kind, member.sequence, phase_steps=steps) for member in members)
        if usual == self._cycles:
            return {"kind": kind}
        return {"kind": kind, "rows": self._for_members([cycle.rows for cycle in self._cycles])}

    def _sweep_table(self) -> dict[str, Any]:
        pairs = list(zip(self._source.members, self._starts, strict=True))
        if all(start <= min(member.times_s) for member, start in pairs):
            return {}
        key = next(key for key in SWEPT_KEYS if key in self._source.settings["sweep"])
        return {key: self._for_members([_sweep_from(*pair, key) for pair in pairs])}

    def _for_members(self, values: list[Any]) -> Any:
        return values if isinstance(self._source, ExperimentSeries) else values[0]


def _sweep_from(experiment: Experiment, start: float, key: str) -> Any:
    """The sweep without its times before ``start``, in the form in which it was written."""
    sweep = experiment.settings["sweep"]
    values = getattr(SweepSection.model_validate(sweep), key)
    kept = [value for value, time in zip(values, experiment.times_s, strict=True) if time >= start]
    if not isinstance(sweep[key], Mapping) or key == "rotor_periods":
        return kept
    first, last = (float(f"{end:.9g}") for end in (kept[0], kept[-1]))
    return sweep[key] | {"start": first, "stop": last, "points": len(kept)}


def make_plan(
    source: Experiment | ExperimentSeries,
    setting: Setting,
    parts: Sequence[PlanPart],
    cycles: Sequence[Cycle],
    *,
    guessed: bool,
) -> AuditPlan:
    """The plan that plays ``setting``, from its estimate and its cycle at each m.

    If the estimates rest on ``guessed`` errors, the true ones may be none, and so may the bias.
    """
    pulses = [member.sequence.pulses for member in source.members]
    biases = [(part.bias, part.error) for part in parts]
    ends = [end for each in biases for end in bias_range(*each)]
    ends = [math.nan] if any(map(math.isnan, ends)) else [*ends, 0.0] if guessed else ends
    return AuditPlan(
        cycle=setting.cycle,
        rows=max(cycle.rows for cycle in cycles),
        pulse=setting.pulse,
        window_s=setting.window or None,
        start_s=min(part.start for part in parts),
        bias_low=min(ends),
        bias_high=max(ends),
        bias_error=2 * max(float(part.error.max()) for part in parts),
        noise_error=max(part.noise_error for part in parts),
        averaging=sum(part.averaging for part in parts) / len(parts),
        exponent_bias=exponent_bias(pulses, *zip(*biases, strict=True)) if len(parts) > 1 else None,
        _source=source,
        _cycles=tuple(cycles),
        _starts=tuple(part.start for part in parts),
    )
