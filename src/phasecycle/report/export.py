"""The figure of an export: its shortest shot, to compare with a scope or a pulse display."""

import numpy as np
from matplotlib.axes import Axes

from phasecycle.experiment.model import Experiment
from phasecycle.exporters.results import Export
from phasecycle.report import views
from phasecycle.report.figures import PALETTE
from phasecycle.units import display_unit

_HEIGHT = 0.6


@views.draw.register
def _draw(result: Export, axes: Axes) -> None:
    members = result.experiment.members
    scale, unit = display_unit(max(min(line.echo for line in one.timelines()) for one in members))
    for lane, member in enumerate(members):
        _draw_shot(axes, member, lane, scale)
    labels = [f"m = {member.sequence.pulses}" for member in members]
    axes.set_yticks(np.arange(len(members)) + _HEIGHT / 2, labels)
    axes.set_ylim(-0.1, len(members) + 0.05)
    axes.set_xlabel(f"time from the centre of the first pulse ({unit})")
    axes.set_title(f"The shortest shot, as exported for {result.target}")
    handles, names = axes.get_legend_handles_labels()
    once = dict(zip(names, handles, strict=True))
    axes.legend(once.values(), once.keys(), loc="upper center", ncols=3, frameon=False)


def _draw_shot(axes: Axes, experiment: Experiment, lane: int, scale: float) -> None:
    timeline = min(experiment.timelines(), key=lambda line: line.echo)
    roles = np.array([pulse.role for pulse in experiment.sequence.played])
    m = experiment.sequence.pulses
    echoes = timeline.echo * (np.arange(1, m + 1) / m if experiment.every_echo else np.ones(1))
    window = np.full(len(echoes), experiment.instrument.window or 0.0)
    half_pi, pi = roles == "excitation", roles == "inversion"
    for label, centres, lengths, colour in (
        ("π/2 pulse", timeline.centres[half_pi], timeline.lengths[half_pi], PALETTE[1]),
        ("π pulse", timeline.centres[pi], timeline.lengths[pi], PALETTE[0]),
        ("echo read", echoes, window, PALETTE[2]),
    ):
        spans = np.column_stack([centres - lengths / 2, lengths]) / scale
        axes.broken_barh(spans.tolist(), (lane, _HEIGHT), color=colour, linewidth=0.6, label=label)
