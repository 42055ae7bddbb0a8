"""Find the dips of measured spectra, and say which nuclei would explain each."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from phasecycle.analysis.curves import Curve, read_curves
from phasecycle.arrays import Floats, frozen
from phasecycle.cycles.design import Design
from phasecycle.cycles.registry import make_cycle
from phasecycle.errors import InputError, choose
from phasecycle.experiment.instrument import Instrument
from phasecycle.messages import CodedWarning, option
from phasecycle.pathways.leakage import Leak, leak_of
from phasecycle.sequences import PulseSequence, make_sequence
from phasecycle.spectroscopy.sensing.dips import (
    FEWEST_POINTS,
    Shape,
    detection_limit,
    dip_direction,
    find_dips,
)
from phasecycle.spectroscopy.sensing.hardware import playable
from phasecycle.spectroscopy.sensing.resonances import (
    Resonance,
    check_spacing,
    nuclear_resonances,
    shown_name,
)
from phasecycle.spectroscopy.sensing.results import DipAssignment, MeasuredDip, MeasuredSpectrum
from phasecycle.units import format_rows, format_time

# A dip may lie this far from a resonance: the field is known only so well, and hyperfine coupling
# shifts a nucleus.
TOLERANCE = 0.02
_USUAL_BLOCK = 8


@dataclass(frozen=True)
class _Setting:
    """What is known of how a spectrum was measured.

    Attributes:
        block: The number of pulses after which the phases repeat.
        clean: Whether its cycle passes the direct pathway alone.
        remedy: The best playable cycle that is better than that one.
        advice: How to run it, and what it does to a spurious dip.
    """

    block: int
    clean: bool
    remedy: str | None
    advice: str


def assign_dips(
    source: Any,
    field: float | None,
    nuclei: Sequence[str],
    *,
    sequence: str | None,
    cycle: str | None,
    direction: str | None,
    reading: Mapping[str, Any],
) -> DipAssignment:
    """The work of ``sense`` for data. ``reading`` holds keywords of ``analyze``."""
    if sequence and any(char.isdigit() for char in sequence.partition("-")[2]):
        # A spelling such as XY8-16 states m.
        reading = {"pulses": make_sequence(sequence).pulses, **reading}
    direction = direction and choose("direction", direction, ("down", "up"))
    if known := getattr(source, "experiment", None):
        reading = {"experiment": known, **reading}
    found = read_curves(source, **reading)
    warnings = list(_for_spectra(found.warnings))
    spectra, notes = [], list(found.notes)
    for curve in found.curves:
        spacing, signal, errors = _points(curve, phased="phase_deg" in reading)
        way = direction or dip_direction(spacing, signal)
        shapes = find_dips(spacing, signal, errors, way, curve.pulses)
        setting = _setting(curve, sequence, cycle)
        reach = spacing[0] * (1 - TOLERANCE), spacing[-1] * (1 + TOLERANCE)
        # A Hahn echo has no spacing, and its dips lie elsewhere.
        used = None if curve.pulses == 1 else field
        marks = nuclear_resonances(used, nuclei, setting.block, *reach) if used else ()
        marks = tuple(each for each in marks if each.kind == "true" or not setting.clean)
        absent = _absent(marks, shapes, spacing, curve.pulses)
        dips = tuple(_assigned(shape, marks, absent, setting, used) for shape in shapes)
        spectra.append(
            MeasuredSpectrum(
                name=_name(curve),
                pulses=curve.pulses,
                spacing_s=frozen(spacing),
                signal=frozen(signal),
                errors=errors,
                direction=way,
                detection_limit=detection_limit(signal, errors),
                dips=dips,
                resonances=marks,
            )
        )
        if dips and way == "up" and not direction:
            notes.append(
                "the signal rises at a resonance, so its peaks are taken as the dips. If that is "
                f"wrong, give {option('direction', 'down')}."
            )
        if dips and field and not used:
            notes.append("the dips of a Hahn echo are not assigned. Use two pulses or more.")
        if used and not (sequence or curve.experiment):
            text = (
                "the sequence is not stated, so spurious dips were placed as for XY8. Other "
                f"sequences have others: give {option('sequence')}."
            )
            warnings.append(CodedWarning("sequence-assumed", text))
    trains = [spectrum for spectrum in spectra if spectrum.pulses != 1]
    if field and trains and not any(spectrum.resonances for spectrum in trains):
        text = (
            f"at {field * 1e3:.5g} mT none of the nuclei has a resonance in this sweep. Check the "
            f"units of {option('field')} and of the axis, and whether that is τ or the spacing."
        )
        warnings.append(CodedWarning("no-resonance", text))
    if not field:
        notes.append(f"give {option('field')} to learn which nuclei would explain a dip.")
    return DipAssignment(
        spectra=tuple(spectra),
        field_t=field,
        simulated=found.simulated,
        notes=tuple(dict.fromkeys([*notes, *_common_cause(spectra)])),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _for_spectra(warnings: Iterable[CodedWarning]) -> Iterator[CodedWarning]:
    """The warnings of reading, of which some speak of a T2 and must be dropped or reworded."""
    for warning in warnings:
        if warning.code == "tau-or-spacing":
            yield CodedWarning(
                warning.code,
                "the axis is read as τ, half the pulse spacing, but Qudi and many labs call the "
                "whole spacing tau. If so, every frequency here is half the true one: give "
                f"{option('axis', 'spacing')}.",
            )
        elif warning.code != "pulses-assumed":
            yield warning


def _name(curve: Curve) -> str:
    file = "" if curve.name == "measurement" else PurePath(curve.name).name
    return ", ".join(filter(None, [file, *(f"{k} = {v}" for k, v in curve.where.items())]))


def _points(curve: Curve, *, phased: bool) -> tuple[Floats, Floats, Floats | None]:
    """Rising spacings, with the signal and its errors. Repeats of one spacing are averaged."""
    if curve.axis == "stored":
        raise InputError(
            f"{curve.name} does not say what its time axis is, and a wrong guess would move every "
            f"dip. Give {option('axis', 'spacing')} for the time from pulse to pulse, or "
            f"{option('axis', 'tau')} for half of that."
        )
    if curve.quantity not in ("T2", "spectrum") or curve.along_train:
        raise InputError(f"{curve.name} is no sweep of the pulse spacing, so it has no spectrum.")
    if curve.axis == "total" and not curve.pulses:
        raise InputError(
            f"{curve.name} holds total times, and the spacing is that over the number of π pulses. "
            f"Give {option('pulses')}."
        )
    spacing, same = np.unique(curve.time_s / (curve.pulses or 1), return_inverse=True)
    repeats = np.bincount(same)
    values = curve.values
    if curve.signal.imag.any() and not (phased or curve.magnitude):
        # A decay is phased by how it changes, but a spectrum by its background.
        values = (curve.signal * np.exp(-1j * np.angle(curve.signal.sum()))).real
    signal = np.bincount(same, values) / repeats
    errors = (
        None if curve.variance is None else np.sqrt(np.bincount(same, curve.variance)) / repeats
    )
    kept = spacing > 0
    if kept.sum() < FEWEST_POINTS:
        raise InputError(
            f"{curve.name} has {kept.sum()} spacings, and finding a dip takes at least "
            f"{FEWEST_POINTS}. Measure more."
        )
    return spacing[kept], signal[kept], None if errors is None else frozen(errors[kept])


def _setting(curve: Curve, kind: str | None, cycle: str | None) -> _Setting:
    m, experiment = curve.pulses, curve.experiment
    instrument = experiment.instrument if experiment else Instrument()
    if experiment:
        if kind or cycle:
            raise InputError(
                f"the experiment states the sequence and the cycle. Leave out {option('sequence')} "
                f"and {option('cycle')}."
            )
        design = experiment.design
    else:
        # A cycle is as good at one m as at another, so an unknown m need not be asked for.
        sequence = _sequence(kind or "cpmg", m)
        design = Design(sequence, make_cycle(cycle or "two-step", sequence))
    check_spacing(design.sequence)
    block = design.sequence.block if kind or experiment else _USUAL_BLOCK
    leak = leak_of(design)
    effects = {
        "cogwheel": "a spurious dip vanishes, and a true one keeps its depth",
        "hadamard": "a spurious dip shrinks many times over, and a true one little",
    }
    for name, effect in effects.items():
        try:
            better = playable(name, design.sequence, instrument)
        except InputError:
            continue
        if leak_of(better) < leak:
            rows = f" ({format_rows(better.rows)})" if m else ""
            return _Setting(block, False, name, f"Measure it again under {name}{rows}: {effect}.")
    advice = "Measure it again with longer pulses: a spurious dip deepens, and a true one does not."
    return _Setting(block, leak == Leak.NONE, None, advice)


def _sequence(kind: str, pulses: int | None) -> PulseSequence:
    try:
        return make_sequence(kind, pulses)
    except InputError:
        if pulses:
            raise
        return make_sequence(kind, _USUAL_BLOCK)


def _matches(resonance: Resonance, shape: Shape) -> bool:
    return abs(resonance.spacing_s - shape.centre) <= max(TOLERANCE * shape.centre, shape.width / 4)


def _absent(
    marks: Iterable[Resonance], shapes: Sequence[Shape], spacing: Floats, pulses: int | None
) -> set[str]:
    """The nuclei whose first true dip the sweep would have shown, and does not."""
    absent = set()
    for mark in marks:
        if mark.harmonic != "f" or not pulses:
            continue
        centre, width = mark.spacing_s, 2 * mark.spacing_s / pulses
        reach = TOLERANCE * centre + 2 * width
        first, last = np.searchsorted(spacing, [centre - reach, centre + reach])
        covered = first > 0 and last < len(spacing)
        resolved = covered and np.diff(spacing[first - 1 : last + 1]).max() <= width / 2
        if resolved and all(abs(s.centre - centre) > reach + s.width for s in shapes):
            absent.add(mark.source)
    return absent


def _assigned(
    shape: Shape,
    marks: Sequence[Resonance],
    absent: set[str],
    setting: _Setting,
    field: float | None,
) -> MeasuredDip:
    fitting = [mark.spacing_s for mark in marks if _matches(mark, shape)]
    # Resonances that all but coincide stand or fall together.
    near = [m for m in marks if np.isclose(m.spacing_s, fitting, rtol=TOLERANCE, atol=0).any()]
    near.sort(key=lambda mark: (mark.kind != "true", mark.periods))
    # A spurious dip is far weaker than the true one of the same nucleus.
    ruled_out = [each for each in near if each.kind == "spurious" and each.source in absent]
    candidates = tuple(each for each in near if each not in ruled_out)
    sources = {each.source for each in candidates}
    true_sources = {each.source for each in candidates if each.kind == "true"}
    spurious = sources - true_sources
    listed = " or ".join(map(str, candidates))
    if not field:
        sentences = []
    elif not candidates:
        closest = min(marks, key=lambda mark: abs(mark.spacing_s - shape.centre), default=None)
        sentences = ["no nucleus fits. It may be an AC field, or a strongly coupled nucleus."]
        if closest and closest not in ruled_out:
            sentences.append(f"The nearest is {closest} at {format_time(closest.spacing_s)}.")
    else:
        sentences = [f"ambiguous, {listed}." if len(sources) > 1 else f"{listed}."]
    sentences += [
        f"It is not {each}, whose true dip is missing." for each in ruled_out if len(sources) < 2
    ]
    if spurious:
        sentences.append(setting.advice)
    if len(true_sources) > 1:
        sentences.append("No cycle parts two true dips: look for their other harmonics.")
    return MeasuredDip(
        spacing_s=shape.centre,
        width_s=shape.width,
        depth=shape.depth,
        candidates=candidates,
        settled_by=setting.remedy if spurious else None,
        verdict=" ".join(sentences),
    )


def _common_cause(spectra: Sequence[MeasuredSpectrum]) -> list[str]:
    """Name the one nucleus that would explain every dip, where some alone are ambiguous."""
    dips = [dip for spectrum in spectra for dip in spectrum.dips]
    if not any(dip.ambiguous for dip in dips):
        return []
    shared = set.intersection(*({each.source for each in dip.candidates} for dip in dips))
    return [f"{shown_name(*shared)} alone would explain every dip."] if len(shared) == 1 else []
