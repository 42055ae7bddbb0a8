"""Counts as the user meets them: loaded, saved and shown."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.experiment.loading import ExperimentLike
from phasecycle.files import PathLike
from phasecycle.qubits.counts.reading import CountsSource, read_counts
from phasecycle.qubits.counts.shots import BASES, Shots
from phasecycle.qubits.counts.writing import counts_record, write_counts
from phasecycle.result import Result

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Counts(Shots, Result):
    """How often each qubit read 0 and 1. In every basis, ⟨σ⟩ = P(0) − P(1).

    Attributes:
        experiment: The experiment that was run.
        qubits: The name of each qubit.
        time_s: The total times really played, shape (qubits, points).
        outcomes: Zeros and ones, shape (qubits, points, rows, 3, 2), for the bases x, y and z.
            A basis that was not measured holds no shots.
        readout: Zeros and ones after preparing |0⟩ and |1⟩, shape (qubits, 2, 2), or None.
        warnings: What was amiss in building the circuits or reading the file.
        simulated: Whether they were drawn from the built-in simulator.
    """

    def __str__(self) -> str:
        origin = "simulated shots" if self.simulated else "shots"
        return (
            f"{self.experiment.design}\n{self.outcomes[0].sum():,} {origin} on each of "
            f"{len(self.qubits)} qubit(s), at {self.time_s.shape[1]} time(s), along "
            f"{', '.join(self.bases)}"
        )

    @classmethod
    def load(cls, path: CountsSource, experiment: ExperimentLike | None = None) -> "Counts":
        """Read a CSV or JSON file, or a DataFrame or dict with the same columns.

        Counts that do not record their experiment need ``experiment``.
        """
        return cls(**vars(read_counts(path, experiment)))

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write a ``.csv`` or ``.json`` file that records the experiment too."""
        return write_counts(self, path, overwrite=overwrite)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form of the counts file."""
        return counts_record(self)

    def to_dataframe(self) -> "pd.DataFrame":
        """The entries of the counts file, which ``load`` takes back."""
        import pandas as pd

        return pd.DataFrame(self.to_dict()["entries"])

    def to_xarray(self) -> "xr.Dataset":
        """Zeros and ones by qubit, sweep point, row and basis."""
        import xarray as xr

        dimensions = ("qubit", "point", "row", "basis")
        zeros, ones = np.moveaxis(self.outcomes, -1, 0)
        return xr.Dataset(
            {"zeros": (dimensions, zeros), "ones": (dimensions, ones)},
            {"qubit": [*self.qubits], "basis": [*BASES], "time_s": (dimensions[:2], self.time_s)},
        )
