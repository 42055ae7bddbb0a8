"""The words and tables of ``noise-spectrum``. Nothing here imports Matplotlib."""

import numpy as np

from phasecycle.report.text import text_table
from phasecycle.spectroscopy.noise.results import NoiseSpectrum
from phasecycle.units import format_frequency, format_percent

Table = tuple[list[str], list[list[str]]]
_ROWS = 9


def spectrum_table(result: NoiseSpectrum) -> Table:
    """The spectrum at a few of its frequencies."""
    places = np.unique(np.linspace(0, len(result.density) - 1, _ROWS).round().astype(int)).tolist()
    columns = result.density, result.low, result.high
    rows = [
        [format_frequency(result.frequency_hz[k], digits=3), *(f"{c[k]:.3g}" for c in columns)]
        for k in places
    ]
    return ["frequency", "S (Hz²/Hz)", "95 % low", "high"], rows


def decay_table(result: NoiseSpectrum) -> Table:
    """Each decay, and by how much the spectrum misses it."""
    rows = [
        [
            decay.name,
            decay.sequence.kind,
            str(decay.sequence.pulses),
            f"{decay.amplitude:.3g}",
            format_percent(
                np.sqrt(np.mean((decay.values - decay.predicted) ** 2)) / np.abs(decay.values).max()
            ),
        ]
        for decay in result.decays
    ]
    return ["decay", "sequence", "m", "amplitude", "rms residual"], rows


def footnotes(result: NoiseSpectrum) -> list[str]:
    """The goodness of the fit, and how the data were read."""
    chi2 = result.reduced_chi2
    fit = [] if chi2 is None else [f"χ² is {chi2:.2f} for each degree of freedom."]
    return [*fit, *(f"note: {note}" for note in result.notes)]


def summary(result: NoiseSpectrum) -> str:
    """What the command prints."""
    tables = (text_table(*table(result)) for table in (spectrum_table, decay_table))
    return "\n\n".join([str(result), *tables, "\n".join(footnotes(result))])
