"""What the simulator returns. Signals are 1 for a perfect experiment that loses nothing."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.arrays import Complexes, Floats, Ints
from phasecycle.experiment.model import Experiment
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.result import Result
from phasecycle.units import format_rows, format_time

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_SECONDS = {"unit": "s"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Transient(Result):
    """The cycled signal around the last echo of a simulated experiment.

    Attributes:
        time_s: The sweep, shape (times,).
        delay_s: The time of each sample after the echo, shape (times, samples).
        signal: The cycled signal, of the same shape.
        error: How far the finite ensemble may have moved it.
        experiment: What was simulated.
        warnings: What limits the result.
    """

    time_s: Floats
    delay_s: Floats
    signal: Complexes
    error: Floats
    experiment: Experiment
    warnings: tuple[CodedWarning, ...] = ()

    def __str__(self) -> str:
        ends = " to ".join(map(format_time, (self.delay_s.min(), self.delay_s.max())))
        return (
            f"{headline(self.experiment)}\n{self.delay_s.shape[1]} samples from {ends} around the "
            f"last echo, at {_span(self.time_s)}"
        )

    def to_xarray(self) -> "xr.Dataset":
        """``signal`` and ``sampling_error`` over time and sample, with each sample's ``delay``."""
        delays = {"delay": (("time", "sample"), self.delay_s, _SECONDS)}
        return _dataset(self, ("time", "sample"), self.signal, self.error, delays)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        times = {"time_s": self.time_s.tolist(), "delay_s": self.delay_s.tolist()}
        return times | _parts(self.signal, self.error) | warning_record(self.warnings)


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """The cycled signal of a simulated experiment.

    Attributes:
        time_s: The sweep: total times, or recovery times.
        signal: The cycled signal at the last echo, shape (times,).
        error: How far the finite ensemble may have moved ``signal``: the standard error of a
            sample, or a bound for an exact grid.
        spins: How many spins were simulated at each time.
        echoes: With ``every_echo``, the signal at each echo of the train, shape (times, m).
        echo_time_s: The times of ``echoes``.
        echo_error: The errors of ``echoes``.
        warnings: What limits the result.
        window_s: The time over which each echo was averaged. 0 is its peak.
        experiment: What was simulated.
        transient: The signal around the last echo, where the command was asked for it too.
    """

    time_s: Floats
    signal: Complexes
    error: Floats
    spins: Ints
    echoes: Complexes | None = None
    echo_time_s: Floats | None = None
    echo_error: Floats | None = None
    warnings: tuple[CodedWarning, ...] = ()
    window_s: float = 0.0
    experiment: Experiment | None = None
    transient: Transient | None = None

    @property
    def members(self) -> tuple["Simulation", ...]:
        """This simulation alone, as a series of one."""
        return (self,)

    def __str__(self) -> str:
        ends = self.signal.real[[self.time_s.argmin(), self.time_s.argmax()]]
        values = " to ".join(f"{value:z.4g}" for value in ends[: len(self.time_s)])
        return (
            f"{headline(self.experiment, self.window_s)}\nsignal {values} at {_span(self.time_s)}"
        )

    def to_xarray(self) -> "xr.Dataset":
        """``signal`` and ``sampling_error`` over time, and with ``every_echo`` over echo too."""
        if self.echoes is None or self.echo_error is None:
            return _dataset(self, ("time",), self.signal, self.error, {})
        labels = {
            "echo": np.arange(1, self.echoes.shape[1] + 1),
            "echo_time": (("time", "echo"), self.echo_time_s, _SECONDS),
        }
        return _dataset(self, ("time", "echo"), self.echoes, self.echo_error, labels)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        result = {"time_s": self.time_s.tolist(), **_parts(self.signal, self.error)}
        if not (self.echoes is None or self.echo_time_s is None or self.echo_error is None):
            echoes = _parts(self.echoes, self.echo_error)
            result["echoes"] = {"time_s": self.echo_time_s.tolist(), **echoes}
        result |= {"spins": self.spins.tolist(), "window_s": self.window_s}
        result |= {"transient": self.transient.to_dict()} if self.transient else {}
        return result | warning_record(self.warnings)


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulationSeries(Result):
    """The simulations of a series.

    Attributes:
        pulses: m of each member.
        members: The ``Simulation`` at each m.
    """

    pulses: tuple[int, ...]
    members: tuple[Simulation, ...]

    @property
    def warnings(self) -> tuple[CodedWarning, ...]:
        """The warnings of all members. One that they all share is given once."""
        labelled = (
            text
            if all(text in other.warnings for other in self.members)
            else CodedWarning(code, text).about(f"at m = {m}")
            for m, member in zip(self.pulses, self.members, strict=True)
            for code, text in zip(member.warning_codes, member.warnings, strict=True)
        )
        return tuple(dict.fromkeys(labelled))

    def __str__(self) -> str:
        return "\n".join(str(member).replace("\n", "; ") for member in self.members)

    def to_xarray(self) -> "xr.Dataset":
        """The lines of ``to_dataframe`` along the dimension ``point``."""
        data = self.to_dataframe().rename_axis("point").to_xarray().drop_vars("point")
        data["time"].attrs = dict(_SECONDS)
        return data.assign_attrs(self.members[0].to_xarray().attrs)

    def to_dataframe(self) -> "pd.DataFrame":
        """A line for each value, led by its number of pulses, in SI units."""
        import pandas as pd

        frames = [member.to_dataframe() for member in self.members]
        whole = pd.concat(frames, keys=self.pulses, names=["pulses"])
        return whole.reset_index("pulses").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        members = [member.to_dict() for member in self.members]
        return {"pulses": list(self.pulses), "members": members} | warning_record(self.warnings)


def headline(experiment: Experiment | None, window: float = 0.0) -> str:
    """What was simulated, in one line."""
    if experiment is None:
        return "simulated"
    sequence, cycle = experiment.sequence, experiment.cycle
    shape = "" if sequence.inversion.is_rectangular else f" {sequence.inversion.name} pulses"
    read = f", mean over {format_time(window)}" if window else ""
    return (
        f"simulated {sequence.kind}, m = {sequence.pulses}{shape}, under {cycle.kind}: "
        f"{format_rows(cycle.rows)}{read}"
    )


def with_transient(result: Simulation, transient: Transient) -> Simulation:
    """The same result, with the transient and the warnings of both."""
    warnings = tuple(dict.fromkeys(result.warnings + transient.warnings))
    return replace(result, transient=transient, warnings=warnings)


def time_name(experiment: Experiment | None) -> str:
    """What the sweep's times are."""
    return f"{experiment.sequence.swept} time" if experiment else "time"


def _span(times: Floats) -> str:
    first, last = format_time(times.min()), format_time(times.max())
    return first if len(times) == 1 else f"{len(times)} times from {first} to {last}"


def _parts(signal: Complexes, error: Floats) -> dict[str, Any]:
    return {"real": signal.real.tolist(), "imag": signal.imag.tolist(), "error": error.tolist()}


def _dataset(
    result: Simulation | Transient,
    dimensions: tuple[str, ...],
    signal: Complexes,
    error: Floats,
    labels: dict[str, Any],
) -> "xr.Dataset":
    import xarray as xr

    values = {"signal": (dimensions, signal), "sampling_error": (dimensions, error)}
    about: dict[str, Any] = {"simulated": 1}
    about |= {"time_axis": result.experiment.sequence.swept} if result.experiment else {}
    return xr.Dataset(values, {"time": ("time", result.time_s, _SECONDS), **labels}, about)
