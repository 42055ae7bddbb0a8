"""A figure or a page for any result."""

import importlib
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasecycle.files import PathLike, check_target
from phasecycle.report import views
from phasecycle.report.page import write_page

# The module here that draws the results of each part. It is imported only when it is needed, so
# that plotting a fit does not load the simulator.
_DRAWN_BY = {
    "analysis": "analysis",
    "auditing": "audit",
    "calibration": "calibration",
    "cycles": "design",
    "example": "demo",
    "exporters": "export",
    "fitting.scaling": "scaling",
    "fitting": "fit",
    "measurement": "measurement",
    "pathways": "pathways",
    "qubits": "qubits",
    "reproduction": "reproduction",
    "simulation": "simulation",
    "spectroscopy.noise": "noise_spectrum",
    "spectroscopy.sensing": "sensing",
}


def plot(result: object, *, ax: Axes | None = None) -> Figure:
    """The figure of any result, as ``--plot`` draws it.

    Args:
        result: What a function of phasecycle returned.
        ax: Matplotlib axes, on which only the main panel is then drawn.

    Returns:
        The Matplotlib figure. A notebook shows it, and its ``savefig`` saves it.

    Examples:
        >>> result = pc.analyze(pc.simulate_rows(pc.load_preset("ion")))
        >>> pc.plot(result).savefig("fit.png")
    """
    _register_views(result)
    if ax is None:
        return views.figure(result)
    views.draw(result, ax)
    figure = ax.figure
    while not isinstance(figure, Figure):
        figure = figure.figure
    return figure


def write_report(result: object, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write any result as one self-contained HTML page, as ``--report`` does.

    Args:
        result: What a function of phasecycle returned.
        path: The page.
        overwrite: Replace a file that exists.

    Returns:
        The path of the page.

    Examples:
        >>> result = pc.analyze(pc.simulate_rows(pc.load_preset("ion")))
        >>> pc.write_report(result, "fit.html").name
        'fit.html'
    """
    check_target(path, overwrite=overwrite)
    _register_views(result)
    return write_page(path, *views.page(result), overwrite=overwrite)


def _register_views(result: object) -> None:
    home = type(result).__module__
    for part, module in _DRAWN_BY.items():
        if home.startswith(f"phasecycle.{part}"):
            importlib.import_module(f"phasecycle.report.{module}")
            return
