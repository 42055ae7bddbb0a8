"""Work out every section, and write the page."""

from collections.abc import Callable
from pathlib import Path

from phasecycle.files import PathLike, check_target, to_json, write_text
from phasecycle.report.figures import save_figure
from phasecycle.report.page import Block, Grid, Heading, Paragraph, Picture, write_page
from phasecycle.reproduction import (
    counting,
    decay_times,
    diamond,
    separated,
    single_qubits,
    trains,
    uhrig,
)
from phasecycle.reproduction.claims import AGREEMENT, PaperSection, share
from phasecycle.reproduction.results import Reproduction

_SECTIONS: dict[str, Callable[[], PaperSection]] = {
    "counting": counting.section,
    "separated": separated.section,
    "trains": trains.section,
    "copper": decay_times.copper,
    "udd": uhrig.section,
    "cof-5": decay_times.framework,
    "nv": diamond.section,
    "ion": single_qubits.ion,
    "transmon": single_qubits.transmon,
}
_INTRODUCTION = (
    "We measured nothing. The paper's raw data are not public, and it gives neither its pulse "
    "errors nor its noise spectra, so each simulation states what it assumes and what was fitted. "
    "A simulated claim that differs says that our model and the measurement disagree, not that "
    "the measurement is wrong. Simulations with noise average a few thousand spins, which leaves "
    "a few percent of scatter in a fitted T2. The tolerances are ours: a simulated value agrees "
    f"within {share(AGREEMENT)} of the paper's, unless its note says otherwise."
)


def reproduce(
    out: PathLike, *, overwrite: bool = False, progress: Callable[[float], None] | None = None
) -> Reproduction:
    """Set the claims of Ni et al., arXiv:2511.12227, beside our values. It takes about a minute.

    Args:
        out: The folder for the page ``index.html``, its figures and ``claims.json``.
        overwrite: Replace files that exist.
        progress: Called with the fraction done.

    Returns:
        Each claim with the paper's value and ours, in SI units, and its status.

    Examples:
        ``pc.reproduce("paper").summary`` counts the claims by status. A folder that holds a page
        already is refused before any work starts:

        >>> open("index.html", "w").close()
        >>> try:
        ...     pc.reproduce(".")
        ... except pc.InputError as error:
        ...     print(error)
        index.html already exists. Choose another name, or replace it with overwrite=True.
    """
    names = ("index.html", "claims.json", *(f"{key}.png" for key in _SECTIONS))
    files = tuple(check_target(Path(out, name), overwrite=overwrite) for name in names)
    sections = []
    for build in _SECTIONS.values():
        sections.append(build())
        if progress:
            progress(len(sections) / len(_SECTIONS))
    result = Reproduction(claims=tuple(c for part in sections for c in part.claims), files=files)

    blocks: list[Block] = [
        Paragraph(result.summary, "verdict"),
        Paragraph(_INTRODUCTION),
        Heading("Claims"),
        Grid(
            ("claim", "paper", "ours", "status", "note"),
            [[*claim.cells(), claim.note] for claim in result.claims],
        ),
    ]
    page, record, *pictures = files
    for part, picture in zip(sections, pictures, strict=True):
        blocks += [Heading(part.title), *map(Paragraph, part.text)]
        blocks += [Picture(part.figure, part.caption), *part.details]
        save_figure(part.figure, picture, overwrite=overwrite)
        part.figure.set_layout_engine(None)  # it is laid out now, and the page draws it again
    write_text(record, to_json(result.to_dict(), indent=1) + "\n", overwrite=overwrite)
    write_page(page, "Ni et al., arXiv:2511.12227, reproduced", blocks, overwrite=overwrite)
    return result
