"""What every figure shares. Pyplot is never used, so no window opens and no state is global."""

import io
from collections.abc import Iterable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasecycle.files import PathLike, atomic_path, known_suffix

FORMATS = (".png", ".svg", ".pdf")

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666")
_CYCLE_COLOURS = {
    "hadamard": PALETTE[0],
    "two-step": PALETTE[1],
    "cogwheel": PALETTE[2],
    "hadamard-tuned": PALETTE[3],
    "complete": PALETTE[4],
    "random": PALETTE[5],
    "none": PALETTE[6],
}


class _ShownFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def cycle_colour(name: str) -> str:
    """The colour that a cycle has in every figure."""
    return _CYCLE_COLOURS.get(name, PALETTE[5])


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] = (6.4, 4.2),
    heights: Iterable[float] | None = None,
    share_x: bool = False,
    share_y: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure of ``size`` inches and its axes, row by row."""
    figure = _ShownFigure(figsize=size, layout="constrained")
    ratios = None if heights is None else list(heights)
    grid = figure.subplots(
        rows, columns, squeeze=False, height_ratios=ratios, sharex=share_x, sharey=share_y
    )
    for axes in grid.flat:
        axes.set_prop_cycle(color=PALETTE)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(grid.flat)


def literal(text: str) -> str:
    """A user's text as a label that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def figure_format(path: PathLike) -> str:
    """The format that ``path`` asks for. Call it before long work."""
    return known_suffix(path, FORMATS)[1:]


def save_figure(figure: Figure, path: PathLike, *, overwrite: bool) -> Path:
    """Write a figure atomically."""
    kind = figure_format(path)
    with atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, format=kind, dpi=150)
    return Path(path)


def png_bytes(figure: Figure) -> bytes:
    """A figure as PNG, to embed in a page."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()
