"""One fitted slice, and the same rows fitted without the cycle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from phasecycle.analysis.axes import describe
from phasecycle.arrays import Complexes, Floats
from phasecycle.fitting.decay import Fit, compare_models
from phasecycle.messages import CodedWarning, warning_record

if TYPE_CHECKING:
    from phasecycle.experiment.model import Experiment


@dataclass(frozen=True, eq=False, kw_only=True)
class Uncycled:
    """What the same rows give without the cycle.

    Attributes:
        kind: ``two-step``, or ``single-row`` where only one row has all inversions alike.
        rows: The rows that make it up.
        signal: Its phased signal.
        fit: The same model fitted to it.
        kept_share: The share of this signal that the cycle keeps.
        direct_only: Whether what the cycle keeps is the direct pathway alone, as for a cogwheel.
        transform: ``walsh`` or ``fourier``; None for a cycle given as a table.
        spectrum: The rms size of each component of that transform over rows.
        kept_component: The component that is the cycled signal.
    """

    kind: str
    rows: tuple[int, ...]
    signal: Complexes = field(repr=False)
    fit: Fit
    kept_share: float
    direct_only: bool
    transform: str | None
    spectrum: Floats | None = field(repr=False)
    kept_component: int | None

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "kind": self.kind,
            "rows": list(self.rows),
            "time_constant_s": self.fit.time_constant_s,
            "stderr_s": self.fit.stderr_s,
            **warning_record(self.fit.warnings),
            "kept_share": self.kept_share,
            "direct_only": self.direct_only,
            "transform": self.transform,
            "spectrum": None if self.spectrum is None else self.spectrum.tolist(),
            "kept_component": self.kept_component,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Decay:
    """One combined signal and its fit.

    Attributes:
        where: The value of each extra axis for this slice; empty if there are none.
        time_s: The times that were fitted.
        signal: The combined signal, rotated by −``phase_deg``.
        values: What was fitted: its real part, or its magnitude with any lost sign restored.
        errors: Its standard errors, if they weighted the fit.
        fitted: The model at each point.
        echo: For a joint fit of trains, the number of each echo.
        uncycled: The comparison with no cycle, if the rows allow it.
        warnings: Those about this slice, the fit's included.
        pulses: m, if it is known.
        experiment: The experiment at that m, if it is known.
        predicted_bias: By what share the same fit of a simulation exceeds the true T2. None
            unless the experiment states the sample and the pulse errors.
    """

    where: Mapping[str, Any]
    time_s: Floats = field(repr=False)
    signal: Complexes = field(repr=False)
    values: Floats = field(repr=False)
    errors: Floats | None = field(repr=False)
    fitted: Floats = field(repr=False)
    phase_deg: float
    fit: Fit
    warnings: tuple[CodedWarning, ...]
    echo: Floats | None = field(default=None, repr=False)
    uncycled: Uncycled | None = None
    pulses: int | None = None
    experiment: Experiment | None = field(default=None, repr=False)
    predicted_bias: float | None = None
    _windows: Mapping[int, Fit] = field(default_factory=dict, repr=False)
    _dwell_s: float | None = field(default=None, repr=False)

    @property
    def windows(self) -> list[dict[str, Any]]:
        """For stored transients, the same fit over windows of several lengths."""
        return [
            {
                "samples": samples,
                "window_s": self._dwell_s and samples * self._dwell_s,
                "time_constant_s": fit.time_constant_s,
                "stderr_s": fit.stderr_s,
            }
            for samples, fit in self._windows.items()
        ]

    @property
    def label(self) -> str:
        """The slice in words, such as ``field = 0.35``."""
        return describe(self.where)

    @cached_property
    def comparison(self) -> tuple[Fit, ...]:
        """Each model that these points allow, the one with the least ``aicc`` first."""
        return compare_models(self.fit)

    def to_dict(self, *, compare: bool = False) -> dict[str, Any]:
        """The result as JSON values."""
        values = self.fit.to_dict() | {
            "where": dict(self.where),
            "pulses": self.pulses,
            "predicted_bias": self.predicted_bias,
            "windows": self.windows,
            "points": len(self.time_s),
            "phase_deg": self.phase_deg,
            "uncycled": self.uncycled.to_dict() if self.uncycled else None,
            **warning_record(self.warnings),
        }
        if compare:
            least = self.comparison[0].aicc
            values["comparison"] = [
                fit.to_dict() | {"delta_aicc": fit.aicc - least} for fit in self.comparison
            ]
        return values
