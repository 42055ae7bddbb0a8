"""The T2 of qubits against the number of pulses."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from phasecycle.errors import InputError
from phasecycle.fitting.scaling import Scaling, scaling
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.qubits.coherence import QubitT2
from phasecycle.result import Result

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class QubitSeries(Result):
    """What ``measure_t2`` returns for a series.

    Attributes:
        pulses: Each m.
        members: The T2 of every qubit at each m.
        scaling: T2 ∝ m^γ for each qubit. None if the fits allow no such line.
        warnings: Those of every member, and of the scaling.
    """

    pulses: tuple[int, ...]
    members: tuple[QubitT2, ...]
    scaling: Scaling | None
    warnings: tuple[CodedWarning, ...]

    def __str__(self) -> str:
        pairs = zip(self.pulses, self.members, strict=True)
        lines = [f"m = {m}, {line}" for m, member in pairs for line in str(member).splitlines()]
        return "\n".join([*lines, str(self.scaling)] if self.scaling else lines)

    def to_xarray(self) -> "xr.Dataset":
        """The fitted values by m and qubit."""
        import xarray as xr

        fitted = [member.to_xarray().drop_dims("point") for member in self.members]
        return xr.concat(fitted, "pulses").assign_coords(pulses=list(self.pulses))

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "pulses": list(self.pulses),
            "series": [member.to_dict() for member in self.members],
            "scaling": self.scaling.to_dict() if self.scaling else None,
            **warning_record(self.warnings),
        }


def fit_series(members: tuple[QubitT2, ...]) -> QubitSeries:
    """Put the members together, and fit each qubit's exponent."""
    pulses = tuple(member.counts.experiment.sequence.pulses for member in members)
    pairs = list(zip(pulses, members, strict=True))
    warnings = [warning.about(f"m = {m}") for m, member in pairs for warning in member.warnings]
    rows = [
        {"qubit": f"qubit {name}", "pulses": m, "t2_s": t2, "stderr_s": stderr}
        for m, member in pairs
        for name, t2, stderr in zip(
            member.qubits, member.time_constant_s.tolist(), member.stderr_s.tolist(), strict=True
        )
    ]
    try:
        line = scaling(rows, by=["qubit"])
    except InputError as error:
        line = None
        warnings.append(CodedWarning("no-exponent", f"no exponent was fitted: {error}"))
    return QubitSeries(pulses, members, line, (*warnings, *(line.warnings if line else ())))
