"""What every result can do: print briefly, show in a notebook, plot, and become a table."""

import html
import importlib
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from phasecycle.messages import CodedWarning, warning_codes

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROWS_IN_NOTEBOOK = 12


class Result(ABC):
    """The base of what the public functions return.

    A subclass is a frozen dataclass that defines ``__str__`` and ``to_xarray``, and whose figure
    is registered in ``report``.
    """

    def __init_subclass__(cls, **settings: Any) -> None:
        super().__init_subclass__(**settings)
        # A dataclass would otherwise print every field.
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    @abstractmethod
    def __str__(self) -> str:
        """What was found, in a few lines and without the warnings."""

    @abstractmethod
    def to_xarray(self) -> "xr.Dataset":
        """The numbers of the result, labelled, in SI units."""

    def to_dataframe(self) -> "pd.DataFrame":
        """The numbers of the result as one long table, in SI units."""
        import pandas as pd

        data = self.to_xarray()
        if data.dims:
            table = data.to_dataframe().reset_index()
        else:
            table = pd.DataFrame([{name: value.item() for name, value in data.items()}])
        table.attrs = dict(data.attrs)
        return table

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """For each warning, a code that stays the same from release to release."""
        return warning_codes(self._warnings())

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """The result's figure, or with ``ax`` its main panel drawn on those Matplotlib axes."""
        # Figures live in a layer above all results, so they are reached by the public name.
        return importlib.import_module("phasecycle").plot(self, ax=ax)

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"warning: {warning}" for warning in self._warnings())])

    def _repr_html_(self) -> str:
        summary = f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'
        warnings = (f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self._warnings())
        return "\n".join(["<div>", summary, *warnings, self._html_table(), "</div>"])

    def _html_table(self) -> str:
        table = self.to_dataframe().to_html(
            index=False, border=0, max_rows=_ROWS_IN_NOTEBOOK, float_format="{:.4g}".format
        )
        return f"<details><summary>Values, in SI units</summary>{table}</details>"

    def _warnings(self) -> tuple[CodedWarning, ...]:
        return tuple(getattr(self, "warnings", ()))
