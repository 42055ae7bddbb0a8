"""Simulate a spectrum under several cycles, and choose among them.

Every resonance is simulated at its own spacing as well as the sweep's, so a coarse sweep hides no
dip. Each signal is also simulated alone, which says whose dip it is where two coincide.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.cycles.design import Design
from phasecycle.cycles.registry import cycle_name
from phasecycle.errors import InputError
from phasecycle.experiment.assumptions import unstated
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.sample import Sample
from phasecycle.messages import CodedWarning, option, verb
from phasecycle.simulation.coupled.run import (
    Wanted,
    coupled_seconds,
    simulate_coupled,
)
from phasecycle.simulation.coupled.spins import sample_size
from phasecycle.simulation.detection import window_warnings
from phasecycle.simulation.dispatch import used_window
from phasecycle.simulation.plans import passes_only_direct
from phasecycle.spectroscopy.sensing.comparison import FAINTEST, Comparison, CycleSignals
from phasecycle.spectroscopy.sensing.hardware import playable
from phasecycle.spectroscopy.sensing.resonances import Resonance, check_spacing, resonances
from phasecycle.spectroscopy.sensing.results import CycleSpectrum, Sensing
from phasecycle.units import format_count, format_frequency, format_percent, format_time

BASELINE = "two-step"
STANDARD = (BASELINE, "random", "hadamard", "hadamard-tuned", "cogwheel")
MOST_DISTORTION = 0.1
MAX_RESONANCES = 4096
_PATIENCE_S = 600
# This leaves the mean over the field's phase good to about 1e-6.
_TOLERANCE = 1e-3
_NO_SIGNALS: dict[str, Any] = {"ac_field": None, "nuclei": ()}


@dataclass(frozen=True)
class _SignalSource:
    """One signal of the sample, and the keys that leave it there alone."""

    name: str
    frequency: float
    alone: dict[str, Any]


def simulate_spectra(
    experiment: Experiment,
    cycles: str | Iterable[str] | None,
    progress: Callable[[float], None] | None,
) -> Sensing:
    """The work of ``sense`` for an experiment."""
    _check(experiment)
    sequence, m = experiment.sequence, experiment.sequence.pulses
    sweep = np.sort(experiment.times_s) / m
    sources = _sources(experiment.sample)
    combs = [_comb(source, experiment, sweep) for source in sources]
    extra = [each.spacing_s for comb in combs for each in comb]
    spacings, places = _joined(sweep, np.array(extra))
    # Every spectrum takes the same spins, so that their errors cancel in a depth.
    sample = experiment.sample.model_copy(update={"spins": sample_size(experiment)})
    whole = replace(experiment, times_s=tuple(spacings * m), sample=sample, playback=None)

    variants, skipped = _variants(whole, cycles)
    # A cycle that passes the direct pathway alone need not be simulated again.
    leaky = {name: each for name, each in variants.items() if not passes_only_direct(each)}
    jobs: list[tuple[Experiment, Wanted]] = [(whole, "direct")]
    jobs += [(variant, "cycled") for variant in leaky.values()]
    direct, *others = _run(jobs, sources, progress)
    found = dict.fromkeys(variants, direct) | dict(zip(leaky, others, strict=True))
    comparison = Comparison(spacings, places, combs, m, direct, found[BASELINE])
    spectra = {name: comparison.spectrum(found[name], variants[name].cycle.rows) for name in found}
    return Sensing(
        sequence=sequence.kind,
        pulses=m,
        spacing_s=frozen(sweep),
        cycles=spectra,
        skipped=skipped,
        recommended=_recommended(spectra),
        resonances=(),
        warnings=tuple(_warnings(experiment, sweep, sources, spectra)),
    )


def _check(experiment: Experiment) -> None:
    if not _sources(experiment.sample):
        raise InputError(
            "the experiment has nothing to sense. Add to [sample] a field, as in ac_field = "
            '{ frequency = "1 MHz", amplitude = "100 kHz" }, or nuclei = [{ larmor = "432 kHz", '
            'perpendicular = "30 kHz" }]. For a measured spectrum, name the data first and give '
            f"this as {option('experiment')}."
        )
    check_spacing(experiment.sequence)
    if experiment.sequence.pulses < 2:
        raise InputError(
            "a Hahn echo has no pulse spacing, and so no such spectrum. Use two pulses or more, or "
            f"{verb('simulate')} for its modulation."
        )
    used_window(experiment)


def _sources(sample: Sample) -> list[_SignalSource]:
    field = sample.ac_field
    sources = [_SignalSource("ac_field", field.frequency, {"nuclei": ()})] if field else []
    for number, nucleus in enumerate(sample.nuclei, 1):
        # It precesses for half the time in each of the sensor's levels.
        excited = math.hypot(nucleus.larmor + nucleus.parallel, nucleus.perpendicular)
        frequency = (abs(nucleus.larmor) + excited) / 2
        sources.append(
            _SignalSource(f"nucleus {number}", frequency, _NO_SIGNALS | {"nuclei": (nucleus,)})
        )
    return sources


def _comb(source: _SignalSource, experiment: Experiment, sweep: Floats) -> list[Resonance]:
    """The resonances in the sweep, and those next to it, whose dips may have moved into it."""
    sequence = experiment.sequence
    if not source.frequency:
        return []
    step = 1 / (math.lcm(sequence.block, 2) * source.frequency)
    if (count := (sweep[-1] - sweep[0]) / step) > MAX_RESONANCES:
        raise InputError(
            f"{source.name}, at {format_frequency(source.frequency)}, has "
            f"{format_count(int(count))} resonances in this sweep, over the limit of "
            f"{format_count(MAX_RESONANCES)}. Check the units, or sweep a narrower range."
        )
    window = (experiment.instrument.window or 0.0) + float(sequence.lengths[-1])
    fitting = min(sweep[0], max(sequence.shortest_time() / sequence.pulses, window) * (1 + 1e-6))
    shortest = max(sweep[0] - step, fitting)
    return resonances(source.name, source.frequency, sequence.block, shortest, sweep[-1] + step)


def _joined(sweep: Floats, extra: Floats) -> tuple[Floats, Any]:
    """The sweep with the spacings that it lacks, and where its own are among them."""
    new = [each for each in extra if not np.isclose(sweep, each, rtol=1e-9, atol=0).any()]
    spacings = np.unique(np.append(sweep, new))
    return spacings, np.searchsorted(spacings, sweep)


def _variants(
    experiment: Experiment, cycles: str | Iterable[str] | None
) -> tuple[dict[str, Experiment], dict[str, str]]:
    """The experiment under each cycle that can be played, and why the others cannot."""
    typed = cycles.replace(",", " ").split() if isinstance(cycles, str) else cycles
    own = experiment.design if experiment.settings.get("cycle") else None
    names = [BASELINE, *(STANDARD if typed is None else map(cycle_name, typed))]
    if own and typed is None:
        names.append(own.cycle.kind)
    variants, skipped = {}, {}
    for name in dict.fromkeys(names):
        insisted = name == BASELINE or (own is not None and name == own.cycle.kind)
        try:
            design: Design = (
                own
                if own and name == own.cycle.kind
                else playable(name, experiment.sequence, experiment.instrument)
            )
            variant = replace(experiment, design=design)
            seconds = coupled_seconds(variant)
        except InputError as error:
            if name == BASELINE:
                raise
            skipped[name] = str(error)
            continue
        if seconds <= _PATIENCE_S or insisted or typed is not None:
            variants[name] = variant
        else:
            skipped[name] = (
                f"simulating it may take {math.ceil(seconds / 60)} processor minutes. Name it "
                f"with {option('cycles')} to wait for it."
            )
    return variants, skipped


def _run(
    jobs: Sequence[tuple[Experiment, Wanted]],
    sources: Sequence[_SignalSource],
    progress: Callable[[float], None] | None,
) -> list[CycleSignals]:
    window = used_window(jobs[0][0])
    changes = [_NO_SIGNALS, {}, *(source.alone for source in sources if len(sources) > 1)]
    runs = [
        (replace(job, sample=job.sample.model_copy(update=change)), wanted)
        for job, wanted in jobs
        for change in changes
    ]
    costs = np.array([coupled_seconds(*run) for run in runs])
    shares = costs / costs.sum()
    results: list[Any] = []

    def report(fraction: float) -> None:
        if progress:
            progress(float(shares[: len(results)].sum() + fraction * shares[len(results)]))

    for job, wanted in runs:
        mean = simulate_coupled(job, wanted, window=window, tolerance=_TOLERANCE, progress=report)
        results.append(mean.replicates.real)
    groups = (results[first : first + len(changes)] for first in range(0, len(runs), len(changes)))
    return [
        CycleSignals(reference, signal, alone or [signal]) for reference, signal, *alone in groups
    ]


def _recommended(spectra: dict[str, CycleSpectrum]) -> str | None:
    clean = [
        name
        for name, spectrum in spectra.items()
        if not spectrum.spurious and spectrum.distortion <= MOST_DISTORTION
    ]
    if BASELINE in clean:
        return BASELINE
    # Cycles that need about as many scans are told apart by their length.
    fewest = min((spectra[name].averaging for name in clean), default=0.0)
    cheap = [name for name in clean if spectra[name].averaging <= 1.1 * fewest]
    return min(cheap, key=lambda name: (spectra[name].distortion, spectra[name].rows), default=None)


def _warnings(
    experiment: Experiment,
    sweep: Floats,
    sources: Sequence[_SignalSource],
    spectra: dict[str, CycleSpectrum],
) -> Iterable[CodedWarning]:
    missing = [str(each) for each in unstated(experiment) if each.key in ("offset", "flip")]
    if "pi_length" not in experiment.settings["sequence"]:
        missing.insert(0, "[sequence] pi_length")
    if missing:
        yield CodedWarning(
            "sensing-unstated",
            f"the experiment does not state {', '.join(missing)}, so the pulses were taken to be "
            "better than real ones are. Spurious dips grow with their length and their errors: add "
            "what you know of them.",
        )
    yield from window_warnings(experiment)
    fastest = max(source.frequency for source in sources)
    width = 1 / (experiment.sequence.pulses * fastest) if fastest else math.inf
    if len(sweep) > 1 and (step := float(np.median(np.diff(sweep)))) > width:
        yield CodedWarning(
            "sweep-too-coarse",
            f"the spacings are {format_time(step)} apart, and a dip is about {format_time(width)} "
            "wide, so the spectrum can step over dips that are listed. Sweep more finely.",
        )
    for name, spectrum in spectra.items():
        if abs(spectrum.kept) <= FAINTEST:
            text = f"{name} keeps no signal, so it shows no dip. Use better or fewer pulses."
            yield CodedWarning("no-signal", text)
        elif (blind := 4 * float(np.median(spectrum.error)) / abs(spectrum.kept)) > 0.02:
            yield CodedWarning(
                "ensemble-not-converged",
                f"under {name}, dips shallower than {format_percent(blind, 0)} are lost in the "
                "scatter of the sampled spins. Set a larger `spins` in [sample].",
            )
