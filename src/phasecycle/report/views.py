"""The three views of a result. Each module of figures registers its results here."""

from functools import singledispatch

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasecycle.errors import InputError
from phasecycle.report.figures import new_figure
from phasecycle.report.page import Block, Grid, Page, Paragraph, Picture
from phasecycle.result import Result

_ROWS_ON_PAGE = 200


@singledispatch
def draw(result: object, axes: Axes) -> None:
    """Draw the main panel of a result. Every result registers this."""
    raise InputError(
        f"this {type(result).__name__} has no figure. Give what a function of phasecycle returned."
    )


@singledispatch
def figure(result: object) -> Figure:
    """The whole figure. Register it where there is more to show than the main panel."""
    whole, (axes,) = new_figure()
    draw(result, axes)
    return whole


@singledispatch
def page(result: object) -> Page:
    """The HTML report. Register it to say more than the summary, the figure and the values."""
    if not isinstance(result, Result):
        raise InputError(
            f"this {type(result).__name__} has no report. Give what a function of phasecycle "
            "returned."
        )
    table = result.to_dataframe()
    rows = [
        [f"{cell:.6g}" if isinstance(cell, float | complex) else cell for cell in row]
        for row in table.head(_ROWS_ON_PAGE).itertuples(index=False)
    ]
    headline, *rest = str(result).splitlines()
    blocks: list[Block] = [
        Paragraph(headline, "verdict"),
        *([Paragraph("\n".join(rest), "aligned")] if rest else []),
        *(Paragraph(warning, "warning") for warning in getattr(result, "warnings", ())),
        Picture(figure(result), headline),
        Paragraph(f"{len(rows)} of {len(table)} lines of values, in SI units:"),
        Grid(list(map(str, table.columns)), rows),
    ]
    return Page(f"phasecycle: {type(result).__name__}", blocks)
