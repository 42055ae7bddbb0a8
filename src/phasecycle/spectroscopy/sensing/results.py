"""What ``sense`` returns: for an experiment a ``Sensing``, and for data a ``DipAssignment``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.result import Result
from phasecycle.spectroscopy.sensing.resonances import Resonance
from phasecycle.units import format_frequency, format_percent, format_rows, format_time

if TYPE_CHECKING:
    import xarray as xr

_DIPS_IN_SUMMARY = 4


@dataclass(frozen=True, kw_only=True)
class SimulatedDip:
    """A dip that one signal of the sample makes under one cycle.

    Attributes:
        resonance: The resonance to which it belongs.
        spacing_s: Where it lies. That is the resonance, unless it is much deeper beside it.
        depth: The signal lost there, as a share of ``kept``.
        kept: The signal there without the field and the nuclei. A perfect experiment keeps 1.
        averaging: The scans that measure ``depth`` to a given precision, over those of two-step.
    """

    resonance: Resonance
    spacing_s: float
    depth: float
    kept: float
    averaging: float

    @property
    def kind(self) -> str:
        """``true`` or ``spurious``."""
        return self.resonance.kind

    @property
    def harmonic(self) -> str:
        """The frequency that the dip seems to show, such as ``f``, ``f/3`` or ``4f``."""
        return self.resonance.harmonic

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        names = ("spacing_s", "depth", "kept", "averaging")
        return self.resonance.to_dict() | {name: getattr(self, name) for name in names}


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleSpectrum:
    """The simulated spectrum under one cycle.

    Attributes:
        rows: The length of the cycle.
        signal: The real part of the cycled signal, shape (spacings,).
        reference: The same without the field and the nuclei.
        error: The standard error of ``reference − signal`` if the spins were sampled, or else 0.
        dips: In order of spacing.
        kept: The median of ``reference``.
        averaging: The scans that measure a depth to a given precision, over those of two-step.
        distortion: The largest change that other pathways make to the depth of a true dip, as a
            share of that depth.
    """

    rows: int
    signal: Floats
    reference: Floats
    error: Floats
    dips: tuple[SimulatedDip, ...]
    kept: float
    averaging: float
    distortion: float

    @property
    def spurious(self) -> tuple[SimulatedDip, ...]:
        """The dips that the direct pathway lacks."""
        return tuple(dip for dip in self.dips if dip.kind == "spurious")

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        arrays = {name: getattr(self, name).tolist() for name in ("signal", "reference", "error")}
        figures = {name: getattr(self, name) for name in ("kept", "averaging", "distortion")}
        return {"rows": self.rows, **arrays, **figures, "dips": [d.to_dict() for d in self.dips]}


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensing(Result):
    """The simulated spectra of a sensing experiment.

    Attributes:
        sequence: The sequence's name.
        pulses: m.
        spacing_s: The times from one pulse's centre to the next, rising.
        cycles: The spectrum under each cycle, by name.
        skipped: Why each other cycle was left out.
        recommended: The cycle that needs the fewest scans, among those with no spurious dip and
            true dips of the right depth. None if there is none.
        resonances: If the static field was given, where common nuclei would make dips.
    """

    sequence: str
    pulses: int
    spacing_s: Floats
    cycles: Mapping[str, CycleSpectrum]
    skipped: Mapping[str, str]
    recommended: str | None
    resonances: tuple[Resonance, ...]
    warnings: tuple[CodedWarning, ...]

    @property
    def verdict(self) -> str:
        """Which cycle to run, in a sentence or two."""
        usual = self.cycles["two-step"]
        if not any(spectrum.dips for spectrum in self.cycles.values()):
            return "No cycle shows a dip in this sweep."
        if self.recommended == "two-step":
            stated = "sensing-unstated" not in self.warning_codes
            return "Two-step shows no spurious dip" + (
                ", and is enough." if stated else " as simulated, but real pulses may make some."
            )
        if usual.spurious:
            worst = max(usual.spurious, key=lambda dip: dip.depth)
            depth, spacing = format_percent(worst.depth), format_time(worst.spacing_s)
            fault = f"Two-step shows a spurious dip of {depth} at {spacing} ({worst.harmonic})."
        else:
            change = format_percent(usual.distortion, 0)
            fault = f"Two-step gets the depth at a true resonance wrong by {change}."
        if self.recommended is None:
            return f"{fault} None of these cycles gives the true spectrum; try shorter pulses."
        best = self.cycles[self.recommended]
        return (
            f"{fault} Run {self.recommended} ({format_rows(best.rows)}): it keeps "
            f"{format_percent(best.kept, 0)} of the signal and needs "
            f"{format_factor(best.averaging)} the scans."
        )

    def __str__(self) -> str:
        lines = [f"Simulated {self.sequence}, m = {self.pulses}. {self.verdict}"]
        for name, spectrum in self.cycles.items():
            deepest = sorted(spectrum.dips, key=lambda dip: -dip.depth)
            dips = [f"{d.kind} {d.harmonic} {format_percent(d.depth)}" for d in deepest]
            more = [f"{len(dips) - _DIPS_IN_SUMMARY} more"] if len(dips) > _DIPS_IN_SUMMARY else []
            lines.append(f"{name}: {', '.join(dips[:_DIPS_IN_SUMMARY] + more) or 'no dip'}")
        return "\n".join(lines)

    def to_xarray(self) -> "xr.Dataset":
        """``signal``, ``reference`` and ``error``, by cycle and spacing."""
        import xarray as xr

        spectra = self.cycles.values()
        return xr.Dataset(
            {
                name: (("cycle", "spacing"), [getattr(spectrum, name) for spectrum in spectra])
                for name in ("signal", "reference", "error")
            },
            {"cycle": list(self.cycles), "spacing": ("spacing", self.spacing_s, {"unit": "s"})},
            {"pulses": self.pulses, "simulated": 1},
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "simulated": True,
            "sequence": self.sequence,
            "pulses": self.pulses,
            "spacing_s": self.spacing_s.tolist(),
            "cycles": {name: spectrum.to_dict() for name, spectrum in self.cycles.items()},
            "skipped": dict(self.skipped),
            "recommended": self.recommended,
            "verdict": self.verdict,
            "resonances": [resonance.to_dict() for resonance in self.resonances],
            **warning_record(self.warnings),
        }


@dataclass(frozen=True, kw_only=True)
class MeasuredDip:
    """A dip in a measured spectrum.

    Attributes:
        spacing_s: Its centre.
        width_s: Its full width at half depth.
        depth: Its depth, as a share of the signal beside it; NaN if that is about zero.
        candidates: The resonances that would explain it, true ones first. Empty with no field.
        settled_by: The cycle that would remove the spurious candidates, if there are any.
        verdict: What the dip is and what to do next, in words.
    """

    spacing_s: float
    width_s: float
    depth: float
    candidates: tuple[Resonance, ...]
    settled_by: str | None
    verdict: str

    @property
    def frequency_hz(self) -> float:
        """The frequency whose first true dip lies there: 1/(2·spacing)."""
        return 1 / (2 * self.spacing_s)

    @property
    def ambiguous(self) -> bool:
        """Whether more than one nucleus would explain it."""
        return len({candidate.source for candidate in self.candidates}) > 1

    def __str__(self) -> str:
        place = f"dip at {format_time(self.spacing_s)} ({format_frequency(self.frequency_hz)})"
        depth = "" if math.isnan(self.depth) else f", {format_percent(self.depth)} deep"
        return f"{place}{depth}: {self.verdict}" if self.verdict else f"{place}{depth}."

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        names = ("spacing_s", "frequency_hz", "width_s", "depth", "ambiguous", "settled_by")
        candidates = [candidate.to_dict() for candidate in self.candidates]
        figures = {name: getattr(self, name) for name in names}
        return figures | {"candidates": candidates, "verdict": self.verdict}


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredSpectrum:
    """One measured spectrum.

    Attributes:
        name: Its file or slice; empty for lone arrays.
        pulses: m, if it is known.
        spacing_s: The times from one pulse's centre to the next, rising.
        signal: The real signal, shape (spacings,).
        errors: Its standard errors, if they are known.
        direction: Whether the signal goes ``down`` or ``up`` in a dip.
        detection_limit: A narrow dip that is shallower than this share of the signal may be missed.
        dips: In order of spacing.
        resonances: Where each nucleus would make a dip within the sweep.
    """

    name: str
    pulses: int | None
    spacing_s: Floats
    signal: Floats
    errors: Floats | None
    direction: str
    detection_limit: float
    dips: tuple[MeasuredDip, ...]
    resonances: tuple[Resonance, ...]

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        return {
            "name": self.name,
            "pulses": self.pulses,
            "spacing_s": self.spacing_s.tolist(),
            "signal": self.signal.tolist(),
            "errors": None if self.errors is None else self.errors.tolist(),
            "direction": self.direction,
            "detection_limit": self.detection_limit,
            "dips": [dip.to_dict() for dip in self.dips],
            "resonances": [resonance.to_dict() for resonance in self.resonances],
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class DipAssignment(Result):
    """The dips of measured spectra, and the nuclei that would explain them.

    Attributes:
        spectra: One for each file, slice or number of pulses.
        field_t: The static magnetic field in tesla, if it was given.
        simulated: Whether the data say that they were simulated.
        notes: What was done to the data, and what the dips say together.
    """

    spectra: tuple[MeasuredSpectrum, ...]
    field_t: float | None
    simulated: bool
    notes: tuple[str, ...]
    warnings: tuple[CodedWarning, ...]

    @property
    def dips(self) -> tuple[MeasuredDip, ...]:
        """The dips of all the spectra."""
        return tuple(dip for spectrum in self.spectra for dip in spectrum.dips)

    def __str__(self) -> str:
        count, unclear = len(self.dips), sum(dip.ambiguous for dip in self.dips)
        found = f"{count or 'No'} {'dips' if count > 1 else 'dip'}"
        data = " in simulated data" if self.simulated else ""
        at = f" at {self.field_t * 1e3:.5g} mT" if self.field_t else ""
        lines = [f"{found}{data}{at}{f', {unclear} ambiguous' if unclear else ''}."]
        for spectrum in self.spectra:
            limit = format_percent(spectrum.detection_limit)
            missed = f"; a narrow dip shallower than {limit} would be missed"
            lines += [f"{spectrum.name}:"] if len(self.spectra) > 1 else []
            lines += [f"  {dip}" for dip in spectrum.dips] or [
                f"  nothing stands out{missed if math.isfinite(spectrum.detection_limit) else ''}."
            ]
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def to_xarray(self) -> "xr.Dataset":
        """The dips, one after another."""
        import xarray as xr

        columns: dict[str, Any] = {"name": [s.name for s in self.spectra for _ in s.dips]}
        for name in ("spacing_s", "frequency_hz", "width_s", "depth", "ambiguous"):
            columns[name] = [getattr(dip, name) for dip in self.dips]
        columns["candidates"] = [" or ".join(map(str, dip.candidates)) for dip in self.dips]
        columns["settled_by"] = [dip.settled_by or "" for dip in self.dips]
        return xr.Dataset({name: ("dip", np.array(values)) for name, values in columns.items()})

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "simulated": self.simulated,
            "field_t": self.field_t,
            "spectra": [spectrum.to_dict() for spectrum in self.spectra],
            "notes": list(self.notes),
            **warning_record(self.warnings),
        }


def format_factor(factor: float) -> str:
    """``1.1×``, ``68×`` or ``over 1,000,000×``."""
    if not (math.isfinite(factor) and factor <= 1e6):
        return "over 1,000,000×"
    return f"{factor:,.0f}×" if factor >= 9.95 else f"{factor:.2g}×"
