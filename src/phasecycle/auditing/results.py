"""What an audit finds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from phasecycle.arrays import Complexes, Floats
from phasecycle.auditing.correction import T2Range
from phasecycle.auditing.maps import BiasMap
from phasecycle.auditing.plans import AuditPlan
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.result import Result

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleAudit:
    """The experiment as written, under one cycle. Figures are NaN where no decay can be fitted.

    Attributes:
        rows: The length of the cycle.
        t2_s: T of A·exp(−t/T) fitted to the real part.
        amplitude: A, where perfect pulses and the peak of the echo give 1.
        bias: ``t2_s`` over that of the direct pathway, less 1.
        bias_low: The low end of its range, over all that the experiment leaves unstated.
        bias_high: The high end.
        noise_error: The standard error of ``t2_s`` over ``t2_s``, at the audit's noise level.
        averaging: Scans needed for the precision of two-step, over those that two-step takes.
        signal: The cycled signal at each time; phased, if there are phase errors.
    """

    rows: int
    t2_s: float
    amplitude: float
    bias: float
    bias_low: float
    bias_high: float
    noise_error: float
    averaging: float
    signal: Complexes = field(repr=False)

    @property
    def total_error(self) -> float:
        """Bias and noise error added in quadrature; infinite if there is no fit."""
        total = math.hypot(self.bias, self.noise_error)
        return math.inf if math.isnan(total) else total

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values."""
        figures = {name: value for name, value in vars(self).items() if name != "signal"}
        return figures | {"total_error": self.total_error}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Advice(Result):
    """What the audits of one experiment and of a series share."""

    plan: AuditPlan | None
    plans: tuple[AuditPlan, ...]
    verdict: str
    assumed: tuple[str, ...]
    snr: float
    skipped: Mapping[str, str]
    warnings: tuple[CodedWarning, ...]
    # False: no map is wanted. None: a report decides.
    _map: BiasMap | Literal[False] | None = None

    def __str__(self) -> str:
        return self.verdict

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "simulated": True,
            "verdict": self.verdict,
            "plan": self.plan and self.plan.to_dict(),
            "plans": [plan.to_dict() for plan in self.plans],
            "assumed": list(self.assumed),
            "snr": self.snr,
            "skipped": dict(self.skipped),
            **warning_record(self.warnings),
            **({"map": self._map.to_dict()} if self._map else {}),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Audit(_Advice):
    """How wrong T2 will be, and the best way to measure it, found by simulation.

    Attributes:
        plan: The recommended cycle, pulse, window and first time; None if no plan is usable.
        plans: The plans that were compared, the best first.
        verdict: Three plain sentences.
        assumed: The keys that bear on the bias and that the experiment does not state.
        cycles: The experiment as written, under each cycle that the hardware can play.
        recommended: The best of ``cycles`` if nothing but the cycle may change, or None.
        direct_t2_s: The T2 that perfect pulses would give, against which bias is measured.
        snr: The signal-to-noise ratio that was assumed.
        skipped: Cycles that were left out, each with the reason.
        warnings: Reasons to distrust the simulation or the fits.
        time_s: The sweep, or the times of a train's echoes.
        direct_signal: The signal of the direct pathway at each time.
        experiment: What was simulated.
    """

    cycles: Mapping[str, CycleAudit]
    recommended: str | None
    direct_t2_s: float
    time_s: Floats
    direct_signal: Complexes
    experiment: Experiment
    _corrected: T2Range | None = None

    def to_xarray(self) -> "xr.Dataset":
        """The figures of the experiment as written, over the cycles."""
        import xarray as xr

        return xr.Dataset(_columns(list(self.cycles.values())), {"cycle": list(self.cycles)})

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return super().to_dict() | {
            "cycles": {name: cycle.to_dict() for name, cycle in self.cycles.items()},
            "recommended": self.recommended,
            "direct_t2_s": self.direct_t2_s,
            **({"true_t2_range": self._corrected.to_dict()} if self._corrected else {}),
        }


@dataclass(frozen=True, kw_only=True)
class Exponent:
    """γ of T2 ∝ m^γ, as one cycle would give it for the series as written.

    Attributes:
        exponent: The slope of the simulated ln T2 against ln m.
        bias_low: The low end of its error, over all that the experiment leaves unstated.
        bias_high: The high end.
    """

    exponent: float
    bias_low: float
    bias_high: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesAudit(_Advice):
    """The audit of a series over m. Its other attributes are those of ``Audit``.

    Attributes:
        plan: One cycle, pulse and window for the whole series, with a first time for each m.
        exponents: For each cycle that can be played at every m, the γ that it would give.
        direct_exponent: The γ that perfect pulses would give. It is 0 unless noise is stated.
        members: The audit at each m, whose plan is that m's part of the series' plan.
        experiment: The series.
    """

    exponents: Mapping[str, Exponent]
    direct_exponent: float
    members: tuple[Audit, ...]
    experiment: ExperimentSeries

    def to_xarray(self) -> "xr.Dataset":
        """The figures of the series as written, over pulses and cycle."""
        import xarray as xr

        tables = [member.to_xarray().sel(cycle=list(self.exponents)) for member in self.members]
        joined = xr.concat(tables, "pulses").assign_coords(pulses=list(self.experiment.pulses))
        return joined.assign(
            exponent=("cycle", [each.exponent for each in self.exponents.values()])
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return super().to_dict() | {
            "pulses": list(self.experiment.pulses),
            "exponents": {name: dict(vars(each)) for name, each in self.exponents.items()},
            "direct_exponent": self.direct_exponent,
            "members": [member.to_dict() for member in self.members],
        }


def _columns(cycles: Sequence[CycleAudit]) -> dict[str, tuple[str, list[float]]]:
    lines = [cycle.to_dict() for cycle in cycles]
    return {key: ("cycle", [line[key] for line in lines]) for key in lines[0]}
