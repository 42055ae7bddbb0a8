"""What an analysis returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from phasecycle.arrays import Complexes, Floats
from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.files import PathLike
from phasecycle.fitting.decay import Fit, fit_decay
from phasecycle.fitting.models import FORMULAS
from phasecycle.units import format_estimate
from phasecycle.version import __version__

FORMAT = "phasecycle-result"
FORMAT_VERSION = 1


def describe(where: Mapping[str, Any]) -> str:
    """The values of some axes in words."""
    return ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in where.items()
    )


@dataclass(frozen=True, eq=False)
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
            "warnings": list(self.fit.warnings),
            "kept_share": self.kept_share,
            "direct_only": self.direct_only,
            "transform": self.transform,
            "spectrum": None if self.spectrum is None else self.spectrum.tolist(),
            "kept_component": self.kept_component,
        }


@dataclass(frozen=True, eq=False)
class Decay:
    """One combined signal and its fit.

    Attributes:
        where: The value of each extra axis for this slice; empty if there are none.
        time_s: The times that were fitted.
        signal: The combined signal, turned by −``phase_deg``.
        values: What was fitted: its real part or, for a lone FID, its magnitude.
        errors: Its standard errors, if they weighted the fit.
        fitted: The model at each point.
        echo: For a joint fit of trains, the number of each echo.
        uncycled: The comparison with no cycle, if the rows allow it.
        warnings: The doubts about this slice, those of the fit included.
    """

    where: Mapping[str, Any]
    time_s: Floats = field(repr=False)
    signal: Complexes = field(repr=False)
    values: Floats = field(repr=False)
    errors: Floats | None = field(repr=False)
    fitted: Floats = field(repr=False)
    phase_deg: float
    fit: Fit
    warnings: tuple[str, ...]
    echo: Floats | None = field(default=None, repr=False)
    uncycled: Uncycled | None = None

    @property
    def label(self) -> str:
        """The slice in words, such as ``field = 0.35``."""
        return describe(self.where)

    @cached_property
    def comparison(self) -> tuple[Fit, ...]:
        """Each model that these points allow, the one with the least ``aicc`` first."""
        if self.echo is not None:
            return (self.fit,)
        offset = self.fit.formula.endswith("+ c")
        fits = [self.fit]
        for model in (model for model in FORMULAS if model != self.fit.model):
            try:
                fit = fit_decay(
                    self.time_s, self.values, model=model, offset=offset, errors=self.errors
                )
            except InputError:  # too few points, or negative times
                continue
            fits.append(fit)
        return tuple(sorted(fits, key=lambda fit: fit.aicc))

    def to_dict(self, *, compare: bool = False) -> dict[str, Any]:
        """The result as JSON values."""
        values = self.fit.to_dict() | {
            "where": dict(self.where),
            "points": len(self.time_s),
            "phase_deg": self.phase_deg,
            "uncycled": self.uncycled.to_dict() if self.uncycled else None,
            "warnings": list(self.warnings),
        }
        if compare:
            least = self.comparison[0].aicc
            values["comparison"] = [
                fit.to_dict() | {"delta_aicc": fit.aicc - least} for fit in self.comparison
            ]
        return values


@dataclass(frozen=True, eq=False)
class Analysis:
    """The result of ``analyze``.

    Attributes:
        name: The file as it was named, or ``measurement``.
        quantity: T2 or T1; T for a time constant that may be neither.
        axis: What the stored times were taken for: total, tau, recovery, or stored if unknown.
        convention: That in words.
        decays: One for each slice. Most files have one, whose values are also properties here.
        warnings: Every reason to distrust the result.
        notes: What was done to the data.
        checksums: The SHA-256 of each file that was read.
        settings: The arguments of the analysis.
    """

    name: str
    quantity: str
    axis: str
    convention: str
    decays: tuple[Decay, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    simulated: bool
    checksums: Mapping[str, str] = field(repr=False)
    settings: Mapping[str, Any] = field(repr=False)
    experiment: Experiment | None = field(repr=False)

    @property
    def decay(self) -> Decay:
        """The only decay."""
        if len(self.decays) > 1:
            axis = next(iter(self.decays[0].where))
            raise InputError(
                f"there are {len(self.decays)} slices, each with its own fit. Go through .decays, "
                f"or choose one with select={{{axis!r}: 0}}."
            )
        return self.decays[0]

    @property
    def fit(self) -> Fit:
        """The fit of the only decay."""
        return self.decay.fit

    @property
    def time_constant_s(self) -> float:
        """T2 or T1; for biexp, that of the slower component."""
        return self.fit.time_constant_s

    @property
    def stderr_s(self) -> float:
        """Its standard error."""
        return self.fit.stderr_s

    @property
    def interval_s(self) -> tuple[float, float]:
        """Its 95 % profile-likelihood interval."""
        return self.fit.interval_s

    @property
    def stretch(self) -> float:
        """The exponent b; 1 unless the model is stretched."""
        return self.fit.stretch

    def warnings_of(self, decay: Decay) -> list[str]:
        """The warnings of the whole file and of one slice, but not those of other slices."""
        others = tuple(f"{other.label}: " for other in self.decays if other is not decay)
        return [warning for warning in self.warnings if not warning.startswith(others)]

    def __str__(self) -> str:
        return "\n".join(
            f"{decay.label}{': ' * bool(decay.where)}{self.quantity} = "
            f"{format_estimate(decay.fit.time_constant_s, decay.fit.stderr_s)}"
            f"{', from simulated data' * self.simulated}"
            for decay in self.decays
        )

    def to_dict(self, *, compare: bool = False) -> dict[str, Any]:
        """The result as JSON values. With several slices, the fits are under ``slices``."""
        fits = [decay.to_dict(compare=compare) for decay in self.decays]
        blank = dict.fromkeys(("time_constant_s", "stderr_s", "stretch"))
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "file": self.name,
            "quantity": self.quantity,
            **(fits[0] if len(fits) == 1 else blank | {"slices": fits}),
            "axis": self.axis,
            "convention": self.convention,
            "simulated": self.simulated,
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "sha256": dict(self.checksums),
            "settings": dict(self.settings),
            "experiment": self.experiment.to_record() if self.experiment else None,
            "phasecycle": __version__,
        }

    def save(self, path: PathLike, *, compare: bool = False, overwrite: bool = False) -> Path:
        """Write the fitted values to a ``.csv``, ``.json`` or ``.nc`` file."""
        from phasecycle.analysis.saving import save_results

        return save_results(Analyses((self,), {}), self.to_dict(compare=compare), path, overwrite)

    def save_data(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the combined, phased signal and the fitted curve, in the same formats."""
        from phasecycle.analysis.saving import save_data

        return save_data((self,), path, overwrite)


@dataclass(frozen=True, eq=False)
class Analyses:
    """The result of ``analyze_each``: what succeeded, and the message for each file that failed."""

    results: tuple[Analysis, ...]
    failures: Mapping[str, str]

    def to_dict(self, *, compare: bool = False) -> dict[str, Any]:
        """The results as JSON values."""
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "results": [result.to_dict(compare=compare) for result in self.results],
            "failures": [{"file": name, "error": text} for name, text in self.failures.items()],
        }

    def save(self, path: PathLike, *, compare: bool = False, overwrite: bool = False) -> Path:
        """Write one table of all fitted values to a ``.csv``, ``.json`` or ``.nc`` file."""
        from phasecycle.analysis.saving import save_results

        return save_results(self, self.to_dict(compare=compare), path, overwrite)

    def save_data(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write all combined signals and fitted curves, in the same formats."""
        from phasecycle.analysis.saving import save_data

        return save_data(self.results, path, overwrite)
