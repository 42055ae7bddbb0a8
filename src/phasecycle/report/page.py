"""One self-contained HTML page, built from a list of blocks. All text is escaped."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal, NamedTuple

import jinja2
from matplotlib.figure import Figure

from phasecycle.files import PathLike, write_text
from phasecycle.report.figures import png_bytes
from phasecycle.version import __version__


@dataclass(frozen=True)
class Heading:
    """The start of a section."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """Text, which may be set off as the verdict or a warning, or keep its lines and spaces."""

    text: str
    style: Literal["plain", "verdict", "warning", "aligned"] = "plain"


@dataclass(frozen=True)
class Grid:
    """A table. ``highlight`` is the index of a row to stress."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    highlight: int | None = None


@dataclass(frozen=True)
class Picture:
    """A figure and its caption."""

    figure: Figure
    caption: str

    @property
    def base64(self) -> str:
        """The figure as it is embedded."""
        return base64.b64encode(png_bytes(self.figure)).decode()


Block = Heading | Paragraph | Grid | Picture


class Page(NamedTuple):
    """A report, before it is rendered."""

    title: str
    blocks: Sequence[Block]


def settings_grid(settings: Mapping[str, Any]) -> Grid:
    """Nested settings as a table of dotted keys and values."""
    return Grid(["Setting", "Value"], list(_flatten(settings)))


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list | tuple):
            yield f"{prefix}{key}", ", ".join(map(str, value))
        else:
            yield f"{prefix}{key}", str(value)


def write_page(path: PathLike, title: str, blocks: Sequence[Block], *, overwrite: bool) -> Path:
    """Render ``blocks`` under ``title`` and write the page atomically."""
    source = files("phasecycle.report").joinpath("page.html.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    html = environment.from_string(source).render(
        title=title, blocks=[(type(b).__name__, b) for b in blocks], version=__version__
    )
    return write_text(path, html, overwrite=overwrite)
