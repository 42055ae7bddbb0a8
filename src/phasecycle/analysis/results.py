"""What an analysis returns."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.analysis import saving
from phasecycle.analysis.axes import besides_pulses, describe
from phasecycle.analysis.curves import Curve, Curves, HoldsCurves, merged
from phasecycle.analysis.fitted import Decay, Uncycled
from phasecycle.analysis.settings import about, selection
from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.files import PathLike, to_json, write_text
from phasecycle.fitting.decay import Fit
from phasecycle.fitting.text import with_error
from phasecycle.measurement import PULSES
from phasecycle.messages import CodedWarning, option, warning_record
from phasecycle.result import Result
from phasecycle.units import format_estimate, format_time

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from phasecycle.experiment.model import Experiment
    from phasecycle.experiment.series import ExperimentSeries
    from phasecycle.fitting.scaling import Scaling

__all__ = ["Analyses", "Analysis", "Decay", "Uncycled", "exponents", "outcome"]

_TEXTS: tuple[str, ...] = (
    "file",
    "slice",
    "quantity",
    "model",
    "convention",
    "source",
    "warnings",
    "error",
)
_TEXTS += ("sequence", "cycle")
_NUMBERS = (
    *("time_constant_s", "stderr_s", "interval_low_s", "interval_high_s", "amplitude", "offset"),
    *("stretch", "stretch_stderr", "fast_time_constant_s", "fast_stderr_s", "fast_amplitude"),
    *("loss_per_pulse", "loss_stderr", "uncycled_time_constant_s", "uncycled_stderr_s"),
    "kept_share",
)
_OF_A_FIT = (
    *("model", "formula", "interval_s", "amplitude", "offset", "stretch_stderr", "uncycled"),
    *("fast_time_constant_s", "fast_stderr_s", "fast_amplitude", "loss_per_pulse", "loss_stderr"),
)
# New columns go last, since scripts may count them.
_COLUMNS = (*_TEXTS[:4], *_NUMBERS, *_TEXTS[4:], "pulses", "predicted_bias", "found_decay")


class _Tabulated(Result, HoldsCurves):
    """What one analysis and several have in common: their tables, in memory and in files."""

    @abstractmethod
    def to_dict(self, *, compare: bool = False) -> dict[str, Any]:
        """The result as JSON values."""

    @abstractmethod
    def _parts(self) -> tuple[tuple[Analysis, ...], Mapping[str, str]]:
        """The analyses, and the message for each source that failed."""

    def save(self, path: PathLike, *, compare: bool = False, overwrite: bool = False) -> Path:
        """Write the fitted values, or a spectrum, to a ``.csv``, ``.json`` or ``.nc`` file."""
        if saving.output_format(path) == ".json":
            text = to_json(self.to_dict(compare=compare), indent=1)
            return write_text(path, text + "\n", overwrite=overwrite)
        if any(result._spectra for result in self._parts()[0]):
            return self.save_data(path, overwrite=overwrite)
        return self._save("result", self._fits(), path, overwrite)

    def save_data(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the combined, phased signal and the fitted curve, in the same formats."""
        return self._save("data", self._points(), path, overwrite)

    def to_dataframe(self) -> pd.DataFrame:
        """A line for each fit, or for each point of a spectrum, in SI units."""
        spectra = any(result._spectra for result in self._parts()[0])
        table = (
            saving.as_dataset(self._points() if spectra else self._fits(), "entry")
            .to_dataframe()
            .reset_index(drop=True)
        )
        return table.loc[:, (table.notna() & table.ne("")).any()]

    def to_xarray(self) -> xr.Dataset:
        """The fits along ``entry``, and their data along ``point``, in SI units."""
        points = {"point_slice" if k == "slice" else k: v for k, v in self._points().items()}
        fits = {f"entry_{k}" if k in points else k: v for k, v in self._fits().items()}
        data = saving.as_dataset(fits, "entry").merge(saving.as_dataset(points, "point"))
        results = self._parts()[0]
        # Times that were stored as τ or as the spacing have become total times.
        axes = {"total" if r.axis in ("tau", "spacing") else r.axis for r in results}
        stated = {"time_axis": axes.pop()} if axes in ({"total"}, {"recovery"}) else {}
        if results and all(curve.magnitude for found in self._held() for curve in found.curves):
            stated["metadata"] = to_json({"magnitude": True})
        return data.assign_attrs(stated, simulated=int(any(r.simulated for r in results)))

    def _held(self) -> Sequence[Curves]:
        return [result._found for result in self._parts()[0]]

    def _save(self, kind: str, columns: saving.Columns, path: PathLike, overwrite: bool) -> Path:
        records = [result.to_dict() for result in self._parts()[0]]
        for record, found in zip(records, self._held(), strict=True):
            record["fitted_as_magnitude"] = all(curve.magnitude for curve in found.curves)
        return saving.save_table(kind, columns, records, path, overwrite=overwrite)

    def _fits(self) -> saving.Columns:
        results, failures = self._parts()
        lines = [_line(result, decay) for result in results for decay in result.decays]
        lines += [{"file": name, "error": error} for name, error in failures.items()]
        return {name: [_cell(name, line.get(name)) for line in lines] for name in _COLUMNS}

    def _points(self) -> saving.Columns:
        """A line for each point. Columns that nothing fills are left out."""
        results = self._parts()[0]
        parts: list[dict[str, Any]] = [
            {
                "file": result.name if len(results) > 1 else None,
                "slice": describe(others := besides_pulses(decay.where, decay.pulses)) or None,
                PULSES: None if others == decay.where else decay.pulses,
                "echo": decay.echo if isinstance(decay, Decay) else None,
                "time_s": decay.time_s,
                "real": decay.signal.real,
                "imag": decay.signal.imag,
                "error": decay.errors,
                "fit": decay.fitted if isinstance(decay, Decay) else None,
            }
            for result in results
            for decay in result.decays or result._spectra
        ]
        columns: saving.Columns = {}
        for name in parts[0] if parts else ():
            if any(part[name] is not None for part in parts):
                blank = "" if name in ("file", "slice") else math.nan
                filled = (
                    np.broadcast_to(blank if p[name] is None else p[name], p["time_s"].shape)
                    for p in parts
                )
                columns[name] = np.concatenate(list(filled)).tolist()
        return columns


def outcome(quantity: str, fit: Fit) -> str:
    """``T2 = 3.85 ± 0.08 µs``, or that there is no decay."""
    if not fit.found_decay:
        return f"no decay found, so there is no {quantity}"
    return f"{quantity} = {format_estimate(fit.time_constant_s, fit.stderr_s)}"


def exponents(scaling: Scaling | None) -> list[str]:
    """A line with γ and its interval for each series."""
    lines = []
    for series in scaling.series if scaling else ():
        low, high = series.interval
        interval = f"{low:.3f} to {high:.3f}" if math.isfinite(high) else "unknown"
        text = f"T2 ∝ m^γ with γ = {with_error(series.exponent, series.stderr)}"
        lines.append(
            about(series.label if series.group else "", f"{text} (95 % interval {interval})")
        )
    return lines


def _spacings(curve: Curve) -> Floats:
    return curve.time_s / (curve.pulses or 1)


def _spectrum_words(curve: Curve) -> str:
    spacing = _spacings(curve)
    return (
        f"a cycled spectrum of {len(spacing)} points, at pulse spacings from "
        f"{format_time(spacing.min())} to {format_time(spacing.max())}, lowest at "
        f"{format_time(spacing[np.argmin(curve.values)])}"
    )


def _spectrum_record(curve: Curve) -> dict[str, Any]:
    return {
        "where": dict(curve.where),
        "pulses": curve.pulses,
        "points": len(curve.time_s),
        "phase_deg": curve.phase_deg,
        "spacing_s": _spacings(curve).tolist(),
        "signal": curve.values.tolist(),
        "errors": None if curve.errors is None else curve.errors.tolist(),
    }


def _cell(name: str, value: Any) -> Any:
    return value if value is not None else "" if name in _TEXTS else math.nan


def _line(result: Analysis, decay: Decay) -> dict[str, Any]:
    line = decay.to_dict() | {
        "file": result.name,
        "slice": decay.label,
        "found_decay": int(decay.fit.found_decay),
        "quantity": result.quantity,
        "interval_low_s": decay.fit.interval_s[0],
        "interval_high_s": decay.fit.interval_s[1],
        "convention": result.convention,
        "source": "simulated" if result.simulated else "measured",
        "warnings": " | ".join(result.warnings_of(decay)),
    }
    if experiment := decay.experiment:
        line |= {"sequence": experiment.sequence.kind, "cycle": experiment.cycle.kind}
    if uncycled := decay.uncycled:
        line["uncycled_time_constant_s"] = uncycled.fit.time_constant_s
        line["uncycled_stderr_s"] = uncycled.fit.stderr_s
        line["kept_share"] = uncycled.kept_share
    return line


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis(_Tabulated):
    """The result of ``analyze``.

    Attributes:
        name: The file as it was named, or ``measurement``.
        quantity: T2, T1 or T1rho; T for a time constant that may be none of them; spectrum for
            a sensing experiment, to which nothing is fitted.
        axis: What the stored times were taken for: total, tau, spacing, recovery, or stored if
            that is not known.
        convention: That in words.
        decays: One for each slice. Most files have one, whose values are also properties here.
        warnings: Every reason to distrust the result.
        notes: What was done to the data.
        checksums: The SHA-256 of each file that was read.
        settings: The arguments of the analysis.
        scaling: For a series, the power law T2 ∝ m^γ.
    """

    name: str
    quantity: str
    axis: str
    convention: str
    decays: tuple[Decay, ...]
    warnings: tuple[CodedWarning, ...]
    notes: tuple[str, ...]
    simulated: bool
    checksums: Mapping[str, str] = field(repr=False)
    settings: Mapping[str, Any] = field(repr=False)
    experiment: Experiment | ExperimentSeries | None = field(repr=False)
    scaling: Scaling | None = field(default=None, repr=False)
    _found: Curves = field(repr=False)

    @property
    def _spectra(self) -> tuple[Curve, ...]:
        return () if self.decays else self._found.curves

    @property
    def pulses_from(self) -> str | None:
        """In words, where the number of pulses came from."""
        sources = dict.fromkeys(curve.pulses_from for curve in self._found.curves)
        return " and ".join(filter(None, sources)) or None

    @property
    def decay(self) -> Decay:
        """The only decay."""
        if not self.decays:
            raise InputError(
                "the experiment senses a signal, so no T2 was fitted. Its spectrum is in "
                ".to_dataframe(). For a decay, set spectrum = false in [sweep]."
            )
        if len(self.decays) > 1:
            axis, value = next(iter(self.decays[0].where.items()))
            remedy = option(axis, value) if axis == PULSES else selection(axis, 0)
            raise InputError(
                f"there are {len(self.decays)} slices, each with its own fit. Go through .decays, "
                f"or choose one with {remedy}."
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

    @property
    def predicted_bias(self) -> float | None:
        """By what share imperfect pulses have lengthened T2, if that could be simulated."""
        return self.decay.predicted_bias

    def warnings_of(self, decay: Decay) -> list[CodedWarning]:
        """The warnings of the whole file and of one slice, but not of other slices or of γ."""
        labels = {describe(dict(list(d.where.items())[:k])) for d in self.decays for k in (1, None)}
        own = {decay.label, describe(dict(list(decay.where.items())[:1]))}
        others = tuple(f"{label}: " for label in labels - own)
        of_the_law = self.scaling.warnings if self.scaling else ()
        return [w for w in self.warnings if not w.startswith(others) and w not in of_the_law]

    def __str__(self) -> str:
        lines = [about(decay.label, outcome(self.quantity, decay.fit)) for decay in self.decays]
        lines += [about(describe(c.where), _spectrum_words(c)) for c in self._spectra]
        origin = ", from simulated data" if self.simulated else ""
        return "\n".join([*(line + origin for line in lines), *exponents(self.scaling)])

    def to_dict(self, *, compare: bool = False) -> dict[str, Any]:
        """The result as JSON values. With several slices, the fits are under ``slices``."""
        fits = [decay.to_dict(compare=compare) for decay in self.decays]
        values: dict[str, Any] = dict.fromkeys(
            ("time_constant_s", "stderr_s", "stretch", "predicted_bias")
        )
        if spectra := [_spectrum_record(curve) for curve in self._spectra]:
            values = dict.fromkeys(_OF_A_FIT) | values
        parts = fits or spectra
        return {
            **saving.stamp("result"),
            "file": self.name,
            "quantity": self.quantity,
            **values | (parts[0] if len(parts) == 1 else {"slices": parts}),
            "pulses_from": self.pulses_from,
            "scaling": self.scaling.to_dict() if self.scaling else None,
            "axis": self.axis,
            "convention": self.convention,
            "simulated": self.simulated,
            **warning_record(self.warnings),
            "notes": list(self.notes),
            "sha256": dict(self.checksums),
            "settings": dict(self.settings),
            "experiment": self.experiment.to_record() if self.experiment else None,
        }

    def _parts(self) -> tuple[tuple[Analysis, ...], Mapping[str, str]]:
        return (self,), {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Analyses(_Tabulated):
    """The result of ``analyze_each``.

    Attributes:
        results: The analysis of each source that succeeded.
        failures: The message for each that failed.
        scaling: If the sources form a series over m, the power law T2 ∝ m^γ.
    """

    results: tuple[Analysis, ...]
    failures: Mapping[str, str]
    scaling: Scaling | None = field(default=None, repr=False)
    _series_warnings: tuple[CodedWarning, ...] = field(default=(), repr=False)

    def to_dict(self, *, compare: bool = False) -> dict[str, Any]:
        """The results as JSON values."""
        return {
            **saving.stamp("result"),
            "results": [result.to_dict(compare=compare) for result in self.results],
            "failures": [{"file": name, "error": text} for name, text in self.failures.items()],
            "scaling": self.scaling.to_dict() if self.scaling else None,
            **warning_record(self.warnings),
        }

    @property
    def warnings(self) -> tuple[CodedWarning, ...]:
        """Those of every result, led by its file unless all have it, and those of the series."""
        each = merged([r.warnings for r in self.results], [r.name for r in self.results])
        return (*each, *self._series_warnings)

    def __str__(self) -> str:
        lines = [f"{r.name}: {line}" for r in self.results for line in str(r).splitlines()]
        lines += [f"{name}: failed: {why}" for name, why in self.failures.items()]
        return "\n".join([*lines, *exponents(self.scaling)])

    def _parts(self) -> tuple[tuple[Analysis, ...], Mapping[str, str]]:
        return self.results, self.failures
