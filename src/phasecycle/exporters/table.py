"""Two plain tables, for any AWG or console: when the pulses play, and with which phases."""

from collections.abc import Iterator

from phasecycle.experiment.raster import PICOSECOND, Layout
from phasecycle.exporters import limits
from phasecycle.exporters.job import Job, Program, as_text, decimal, row_by_row

FORMAT_VERSION = 1


def build(job: Job) -> Program:
    """The tables. Without a stated raster, times are given to a picosecond."""
    limits.check_phases(job)
    instrument = job.instrument
    dead_time = instrument.dead_time if job.experiment.every_echo else None
    clear = max(instrument.ringdown_time or 0.0, dead_time or 0.0) + (instrument.window or 0.0) / 2
    layout = limits.fitted_layout(job, raster=PICOSECOND, echo_gap=clear)
    times, phases = f"{job.name}_times.csv", f"{job.name}_phases.csv"
    steps = [
        f"Play every row of {phases} at every point of {times}, with the same number of shots. "
        "Times count from the start of the first pulse.",
        "Store each row by itself, without applying its receiver phase: the analysis does that.",
        "Save the signal as a CSV file with the columns row, time_s, real and imag"
        + (", and echo (from 1)." if job.experiment.every_echo else "."),
    ]
    if instrument.raster is None:
        steps.insert(
            0,
            "These times are on no clock. Do not round them yourself, which would move the echo: "
            "set raster in [instrument] and export again.",
        )
    if not job.experiment.sequence.pi_length:
        steps.insert(0, "pi_length is 0, so the pulses have no length: centre yours on centre_s.")
    return Program(
        layout,
        {times: lambda: as_text(_times(job, layout)), phases: lambda: as_text(_phases(job))},
        row_by_row(job.experiment.cycle.rows),
        receiver_applied=False,
        instructions=tuple(steps),
    )


def _header(job: Job) -> list[str]:
    # After a comma, a spreadsheet would start a new cell, and might run it as a formula.
    return [line.replace(",", "") for line in job.header("#", f"Format version {FORMAT_VERSION}.")]


def _times(job: Job, layout: Layout) -> Iterator[str]:
    yield from _header(job)
    yield "point,time_s,event,pulse,start_s,centre_s,length_s,flip_deg"
    m = job.experiment.sequence.pulses
    window = job.instrument.window or 0.0
    lengths = layout.seconds(layout.lengths).tolist()
    for point, time in enumerate(layout.times_s):
        starts = layout.seconds(layout.starts[point]).tolist()
        echoes = layout.seconds(layout.echoes_after_each_pulse(point)).tolist()
        lead = f"{point},{decimal(time)}"
        for k, (start, length) in enumerate(zip(starts, lengths, strict=True)):
            cells = map(decimal, (start, start + length / 2, length, layout.flips_deg[k]))
            yield f"{lead},pulse,{k},{','.join(cells)}"
            if k == m or (k and job.experiment.every_echo):
                cells = map(decimal, (echoes[k] - window / 2, echoes[k], window, 0.0))
                yield f"{lead},echo,{k},{','.join(cells)}"


def _phases(job: Job) -> Iterator[str]:
    yield from _header(job)
    pulses = range(job.experiment.sequence.pulses + 1)
    yield ",".join(["row", *(f"pulse{k}_deg" for k in pulses), "receiver_deg"])
    for row, cells in enumerate(job.experiment.design.labels(degrees=True)):
        yield ",".join([str(row), *cells])
