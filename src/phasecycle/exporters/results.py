"""What ``export`` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.result import Result
from phasecycle.units import format_time

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class Export(Result):
    """What an export wrote. For a series, counts are totals, and sweeps follow one another.

    Attributes:
        target: The format.
        files: Every file, the instructions and the manifest last.
        experiment: The experiment or series as it is played, which is what the manifest holds.
        requested_times_s: The sweep before it was rounded onto the raster.
        programs: The programs to load and run.
        shots: The pulse trains that they play, as they are written.
        duration_s: The running time of those shots, without loading and saving.
        duty_cycle: The largest share of the time for which a power amplifier is on, or None.
        waveform_s: The most waveform that one program puts into a generator's memory, or None.
        instructions: How to run the programs and analyse the result, step by step.
        warnings: What was rounded, and what to check on the instrument.
    """

    target: str
    files: tuple[Path, ...]
    experiment: Experiment | ExperimentSeries
    requested_times_s: tuple[float, ...]
    programs: int
    shots: int
    duration_s: float
    duty_cycle: float | None
    waveform_s: float | None
    instructions: tuple[str, ...]
    warnings: tuple[CodedWarning, ...]

    @property
    def manifest(self) -> Path:
        """The manifest, which every verb takes in place of the experiment file."""
        return self.files[-1]

    @property
    def times_s(self) -> tuple[float, ...]:
        """The sweep as it is played."""
        return tuple(time for member in self.experiment.members for time in member.times_s)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "target": self.target,
            "files": [str(path) for path in self.files],
            "manifest": str(self.manifest),
            "rows": sum(member.cycle.rows for member in self.experiment.members),
            "pulses": self._pulses(),
            "times_s": list(self.times_s),
            "requested_times_s": list(self.requested_times_s),
            "programs": self.programs,
            "shots": self.shots,
            "duration_s": self.duration_s,
            "duty_cycle": self.duty_cycle,
            "waveform_s": self.waveform_s,
            "instructions": list(self.instructions),
            **warning_record(self.warnings),
        }

    def to_xarray(self) -> "xr.Dataset":
        """For each sweep point, m and its time as played and as requested."""
        import xarray as xr

        columns = {
            "pulses": self._pulses(),
            "time_s": self.times_s,
            "requested_time_s": self.requested_times_s,
        }
        return xr.Dataset(
            {name: ("point", list(values)) for name, values in columns.items()},
            attrs={"target": self.target},
        )

    def _pulses(self) -> list[int]:
        return [one.sequence.pulses for one in self.experiment.members for _ in one.times_s]

    def __str__(self) -> str:
        first, *others = members = self.experiment.members
        counts = ", ".join(str(member.sequence.pulses) for member in members)
        shape = f"{first.cycle.rows} × {len(first.times_s)} shots (rows × times)"
        load = [
            f"{self.programs:,} {'program' if self.programs == 1 else 'programs'}",
            f"{self.shots:,} shots",
            f"about {_running_time(self.duration_s)} to run",
        ]
        if self.duty_cycle is not None:
            load.append(f"a duty cycle of up to {100 * self.duty_cycle:.2g} %")
        if self.waveform_s is not None:
            load.append(f"up to {format_time(self.waveform_s, digits=3)} of waveform in memory")
        return (
            f"{first.sequence.kind}, m = {counts}, under {first.cycle.kind}: "
            f"{'a series' if others else shape} for {self.target}, in {len(self.files)} files in "
            f"{self.manifest.parent}\n"
            "No instrument has run this kind of export. Check it on yours first.\n"
            f"As written: {', '.join(load)}."
        )


def _running_time(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):,g} {unit}"
    return format_time(seconds, digits=2)
