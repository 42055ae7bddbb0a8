"""What an audit finds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from phasecycle.arrays import Complexes, Floats
from phasecycle.auditing.correction import T2Range
from phasecycle.auditing.maps import BiasMap
from phasecycle.experiment.model import Experiment
from phasecycle.messages import warning_record
from phasecycle.result import Result

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleAudit:
    """A simulated T2 measurement under one cycle. Figures are NaN where no decay can be fitted.

    Attributes:
        rows: The length of the cycle.
        t2_s: T of A·exp(−t/T) fitted to the real part.
        amplitude: A, where perfect pulses give 1.
        bias: ``t2_s`` over that of the direct pathway, less 1.
        noise_error: The standard error of ``t2_s`` over ``t2_s``, at the audit's noise level.
        averaging: Scans needed for the precision of two-step, over those that two-step takes.
        signal: The cycled signal at each time; phased, if there are phase errors.
    """

    rows: int
    t2_s: float
    amplitude: float
    bias: float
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
        names = ("rows", "t2_s", "amplitude", "bias", "noise_error", "total_error", "averaging")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, eq=False, kw_only=True)
class Audit(Result):
    """The cycles that the hardware can play, compared by simulation.

    Attributes:
        cycles: The result under each cycle, by name.
        recommended: The name of the best, or None if none gives a usable T2.
        verdict: The recommendation and its reason, in plain words.
        direct_t2_s: T2 fitted to the direct pathway alone, against which bias is measured.
        snr: The signal-to-noise ratio that was assumed.
        skipped: Cycles that were left out, each with the reason.
        warnings: Doubts about the simulation or the fits.
        time_s: The sweep.
        direct_signal: The signal of the direct pathway at each time.
        experiment: What was simulated.
    """

    cycles: Mapping[str, CycleAudit]
    recommended: str | None
    verdict: str
    direct_t2_s: float
    snr: float
    skipped: Mapping[str, str]
    warnings: tuple[str, ...]
    time_s: Floats = field(repr=False)
    direct_signal: Complexes = field(repr=False)
    experiment: Experiment = field(repr=False)
    _corrected: T2Range | None = None
    # False: no map is wanted. None: a report makes the default one.
    _map: BiasMap | Literal[False] | None = None

    def __str__(self) -> str:
        return self.verdict

    def to_xarray(self) -> "xr.Dataset":
        """The figures of each cycle."""
        import xarray as xr

        table = [cycle.to_dict() for cycle in self.cycles.values()]
        columns = {key: ("cycle", [line[key] for line in table]) for key in table[0]}
        return xr.Dataset(columns, {"cycle": list(self.cycles)})

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        extras = {"map": self._map, "true_t2_range": self._corrected}
        return {
            "simulated": True,
            "cycles": {name: cycle.to_dict() for name, cycle in self.cycles.items()},
            "recommended": self.recommended,
            "verdict": self.verdict,
            "direct_t2_s": self.direct_t2_s,
            "snr": self.snr,
            "skipped": dict(self.skipped),
            **warning_record(self.warnings),
            **{key: extra.to_dict() for key, extra in extras.items() if extra},
        }
