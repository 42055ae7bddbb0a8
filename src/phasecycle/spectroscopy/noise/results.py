"""What ``noise_spectrum`` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.experiment.loading import ExperimentLike, load_experiment
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.files import PathLike, known_suffix, to_json, write_text
from phasecycle.messages import CodedWarning, spelled, warning_record
from phasecycle.result import Result
from phasecycle.sequences import PulseSequence, make_sequence
from phasecycle.spectroscopy.noise.band import CONFIDENCE, FittedSpectrum
from phasecycle.spectroscopy.noise.decays import MeasuredDecay
from phasecycle.spectroscopy.noise.prediction import PredictedT2, predict_t2
from phasecycle.spectroscopy.noise.sample import sample_settings
from phasecycle.units import format_frequency, format_time

if TYPE_CHECKING:
    import xarray as xr

FORMAT = "phasecycle-noise-spectrum"
FORMAT_VERSION = 1
SUFFIXES = (".csv", ".json")

# The name of each value of a shape, and how it is written.
_WORDS: dict[str, tuple[str, Any]] = {
    "centre_hz": ("centre", format_frequency),
    "rms_hz": ("rms", lambda value: format_frequency(value, digits=3)),
    "sigma_hz": ("σ", lambda value: format_frequency(value, digits=3)),
    "correlation_time_s": ("τc", lambda value: format_time(value, digits=3)),
    "exponent": ("exponent", "{:.2f}".format),
    "density": ("S", "{:.3g} Hz²/Hz".format),
    "reference_hz": ("at", format_frequency),
    "rate_per_s": ("rate", "{:.3g}/s".format),
}


@dataclass(frozen=True, kw_only=True)
class NoiseComponent:
    """One shape of a fitted spectrum.

    Attributes:
        shape: white, ornstein-uhlenbeck, power-law or peak.
        values: Its parameters in SI units, such as ``centre_hz``, ``rms_hz`` and ``sigma_hz``.
        intervals: The 95 % interval of each that was fitted.
    """

    shape: str
    values: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]

    def __str__(self) -> str:
        parts = []
        for key, value in self.values.items():
            name, style = _WORDS[key]
            ends = " to ".join(map(style, self.intervals.get(key, ())))
            parts.append(f"{name} {style(value)} ({ends})" if ends else f"{name} {style(value)}")
        return f"{self.shape}: {', '.join(parts)}"

    def to_dict(self) -> dict[str, Any]:
        """The component as JSON values."""
        intervals = {key: list(ends) for key, ends in self.intervals.items()}
        return {"shape": self.shape, **self.values, "intervals": intervals}


@dataclass(frozen=True, eq=False, kw_only=True)
class ExplainedDecay(MeasuredDecay):
    """A measured decay beside the one that the spectrum predicts.

    Attributes:
        predicted: ``amplitude``·exp(−χ) + ``offset``, at each time.
        amplitude: The signal that no dephasing would leave.
        offset: The constant; zero unless it was fitted.
    """

    predicted: Floats = field(repr=False)
    amplitude: float
    offset: float

    def to_dict(self) -> dict[str, Any]:
        """The decay as JSON values."""
        return {
            "name": self.name,
            "sequence": self.sequence.kind,
            "pulses": self.sequence.pulses,
            "pulses_from": self.pulses_from,
            "amplitude": self.amplitude,
            "offset": self.offset,
            "time_s": self.time_s.tolist(),
            "signal": self.values.tolist(),
            "predicted": self.predicted.tolist(),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseSpectrum(Result):
    """The one-sided spectral density S(f) of the offset, where the decays constrain it.

    Attributes:
        model: The shapes that were summed.
        frequency_hz: Rising frequencies within ``bands_hz``.
        density: S at each, in Hz²/Hz. Its integral over frequency is the variance of the offset.
        low: The lower edge of its 95 % band, frequency by frequency.
        high: The upper edge.
        bands_hz: The first and last frequency of each unbroken range.
        components: The fitted shapes. For ``free``, the lines that stand on its smooth curve.
        decays: Each decay, with what the spectrum predicts for it.
        reduced_chi2: χ² over the degrees of freedom; None if no errors were stated.
        predictions: T2 under the sequences that were asked for.
        notes: How the data were read.
        simulated: Whether any of the data say that they were simulated.
    """

    model: str
    frequency_hz: Floats
    density: Floats
    low: Floats
    high: Floats
    bands_hz: tuple[tuple[float, float], ...]
    components: tuple[NoiseComponent, ...]
    decays: tuple[ExplainedDecay, ...]
    reduced_chi2: float | None
    predictions: tuple[PredictedT2, ...]
    warnings: tuple[CodedWarning, ...]
    notes: tuple[str, ...]
    simulated: bool
    _estimate: FittedSpectrum
    _experiment: Experiment | ExperimentSeries | None

    @property
    def centre_hz(self) -> float | None:
        """The frequency of the strongest peak; None if there is none."""
        return self._strongest_peak().get("centre_hz")

    @property
    def rms_hz(self) -> float | None:
        """The rms shift of the offset that this peak causes."""
        return self._strongest_peak().get("rms_hz")

    def _strongest_peak(self) -> Mapping[str, float]:
        peaks = (part.values for part in self.components if "centre_hz" in part.values)
        return max(peaks, key=lambda values: values["rms_hz"], default={})

    def predict(self, sequence: str | PulseSequence, pulses: int | None = None) -> PredictedT2:
        """T2 under a sequence that need not have been run: ``"udd-12"``, or ``"xy8", 64``."""
        played = make_sequence(sequence, pulses) if isinstance(sequence, str) else sequence
        return predict_t2(self._estimate, self.bands_hz, played)

    def apply(self, experiment: ExperimentLike | None = None) -> Experiment | ExperimentSeries:
        """A copy of an experiment whose ``[sample]`` has this spectrum as its ``t2`` and ``noise``.

        The default is the experiment that ``noise_spectrum`` was given or, failing that, the one
        that the decay with the most pulses records. Beyond the constrained band, the fitted curve
        is written as it goes on.
        """
        recorded = (decay.experiment for decay in reversed(self.decays) if decay.experiment)
        if not (chosen := experiment or self._experiment or next(recorded, None)):
            remedy = spelled(python="Give one.", shell="Name one with --into.")
            raise InputError(f"the data record no experiment to write the spectrum into. {remedy}")
        loaded = load_experiment(chosen)
        least = float(self.density.min())
        return loaded.replace(
            sample=sample_settings(self._estimate, loaded.members[0].sample, least)
        )

    def __str__(self) -> str:
        bands = ", ".join(
            " to ".join(format_frequency(end, digits=3) for end in band) for band in self.bands_hz
        )
        data = "simulated decay" if self.simulated else "decay"
        count = f"1 {data}" if len(self.decays) == 1 else f"{len(self.decays)} {data}s"
        headline = f"Noise spectrum ({self.model}) from {count}, constrained over {bands}"
        return "\n".join(map(str, [headline, *self.components, *self.predictions]))

    def to_xarray(self) -> "xr.Dataset":
        """``density``, ``low`` and ``high`` against ``frequency_hz``."""
        import xarray as xr

        return xr.Dataset(
            {
                name: ("frequency_hz", getattr(self, name), {"units": "Hz^2/Hz"})
                for name in ("density", "low", "high")
            },
            coords={"frequency_hz": ("frequency_hz", self.frequency_hz, {"units": "Hz"})},
            attrs={"model": self.model, "confidence": CONFIDENCE},
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "model": self.model,
            **{key: getattr(self, key).tolist() for key in _COLUMNS},
            "bands_hz": [list(band) for band in self.bands_hz],
            "centre_hz": self.centre_hz,
            "rms_hz": self.rms_hz,
            "components": [component.to_dict() for component in self.components],
            "decays": [decay.to_dict() for decay in self.decays],
            "reduced_chi2": self.reduced_chi2,
            "predictions": [prediction.to_dict() for prediction in self.predictions],
            "simulated": self.simulated,
            **warning_record(self.warnings),
            "notes": list(self.notes),
        }

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the spectrum and its band to a ``.csv`` file, or everything to a ``.json`` file."""
        if known_suffix(path, SUFFIXES) == ".json":
            return write_text(path, to_json(self.to_dict(), indent=1) + "\n", overwrite=overwrite)
        table = np.column_stack([getattr(self, key) for key in _COLUMNS]).tolist()
        lines = [
            f"# phasecycle noise spectrum: {FORMAT_VERSION}",
            "# one-sided density in Hz^2/Hz with its 95 % band",
            *(["# from simulated data"] if self.simulated else []),
            *(f"# warning: {code}" for code in dict.fromkeys(self.warning_codes)),
            ",".join(_COLUMNS),
            *(",".join(map(repr, row)) for row in table),
        ]
        return write_text(path, "\n".join(lines) + "\n", overwrite=overwrite)


_COLUMNS = ("frequency_hz", "density", "low", "high")
