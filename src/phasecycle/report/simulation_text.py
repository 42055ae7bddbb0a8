"""The tables that ``simulate`` prints."""

import numpy as np

from phasecycle.arrays import Complexes, Floats
from phasecycle.report.text import text_table
from phasecycle.simulation.results import Simulation, SimulationSeries, headline, time_name
from phasecycle.units import display_unit, format_time

_MOST_ECHOES = 16
_FIRST_ECHOES = 4  # where pulse errors show


def simulation_text(result: Simulation | SimulationSeries) -> str:
    """The signal at each time, and then any trains and transients."""
    return "\n\n".join(block for member in result.members for block in _blocks(member))


def _blocks(result: Simulation) -> list[str]:
    swept, around = time_name(result.experiment), result.transient
    decay = _table(swept, result.time_s, result.signal, result.error)
    blocks = [f"{headline(result.experiment, result.window_s)}\n{decay}"]
    for n, time in enumerate(result.time_s):
        point = f"{swept} {format_time(time)}"
        if not (result.echoes is None or result.echo_time_s is None or result.echo_error is None):
            count = result.echoes.shape[1]
            later = np.linspace(0, count - 1, _MOST_ECHOES - _FIRST_ECHOES + 1).round().astype(int)
            shown = np.union1d(range(count if count <= _MOST_ECHOES else _FIRST_ECHOES), later)
            title = f"every echo at {point}"
            if len(shown) < count:
                title = f"{len(shown)} of {count:,} echoes at {point}; --json or --plot gives all"
            train = (
                each[n, shown] for each in (result.echo_time_s, result.echoes, result.echo_error)
            )
            blocks.append(f"{title}\n{_table('echo time', *train)}")
        if around:
            table = _table("delay", around.delay_s[n], around.signal[n], around.error[n])
            blocks.append(f"transient at {point}\n{table}")
    return blocks


def _table(name: str, times: Floats, signal: Complexes, errors: Floats) -> str:
    scale, unit = display_unit(abs(times).max())
    columns = 4 if errors.max() > 5e-7 else 3
    lines = (
        (f"{time / scale:z.6g}", f"{value.real:z.6f}", f"{value.imag:z.6f}", f"{error:.6f}")
        for time, value, error in zip(times.round(18), signal, errors, strict=True)
    )
    header = f"{name} ({unit})", "real", "imag", "error"
    return text_table(header[:columns], (line[:columns] for line in lines))
