"""What ``reproduce`` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from phasecycle.report import views
from phasecycle.report.reproduction import draw_statuses
from phasecycle.reproduction.claims import STATUSES, Claim
from phasecycle.result import Result

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Reproduction(Result):
    """The paper's claims beside our values, and the files that show them; the page is first."""

    claims: tuple[Claim, ...]
    files: tuple[Path, ...]

    def _counts(self) -> dict[str, int]:
        statuses = [claim.status for claim in self.claims]
        return {status: statuses.count(status) for status in STATUSES if status in statuses}

    @property
    def summary(self) -> str:
        """How many claims have each status."""
        counts = (f"{status.capitalize()}: {count}." for status, count in self._counts().items())
        return " ".join([f"{len(self.claims)} claims.", *counts])

    def __str__(self) -> str:
        return self.summary

    def to_xarray(self) -> "xr.Dataset":
        """``paper``, ``ours``, ``status`` and ``note`` of each claim. Some values are words."""
        import pandas as pd

        table = pd.DataFrame([claim.to_dict() for claim in self.claims], dtype=object)
        return table.set_index("name").to_xarray()

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "format": "phasecycle-claims",
            "version": FORMAT_VERSION,
            "claims": [claim.to_dict() for claim in self.claims],
            "files": [file.name for file in self.files],
        }


@views.draw.register
def _draw(result: Reproduction, axes: Axes) -> None:
    draw_statuses(result._counts(), axes)
