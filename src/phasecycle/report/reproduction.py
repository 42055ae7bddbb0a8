"""The text and the summary figure of ``reproduce``, which lies in a layer above this one."""

from collections.abc import Iterable, Mapping, Sequence

from matplotlib.axes import Axes


def claims_text(cells: Iterable[Sequence[str]], summary: str) -> str:
    """Two lines for each claim, from its name, both values and its status, and the summary."""
    lines = ("{}\n    paper: {} | ours: {} | {}".format(*claim) for claim in cells)
    return "\n".join([*lines, "", summary])


def draw_statuses(counts: Mapping[str, int], axes: Axes) -> None:
    """A bar for each status."""
    axes.bar_label(axes.barh(list(counts), list(counts.values())), padding=3)
    axes.invert_yaxis()
    axes.set(xlabel="claims of Ni et al., arXiv:2511.12227")
