"""The record of the fits behind the cu-mnt and cof-5 presets, which are too slow to run here.

``scripts/calibrate_presets.py`` writes the families, and ``scripts/vary_prediction.py`` the rest.
"""

import json
from importlib.resources import files
from typing import Any

import numpy as np

from phasecycle.report.page import Block, Grid, Paragraph
from phasecycle.reproduction.bench import largest_gap
from phasecycle.reproduction.claims import rough_share
from phasecycle.reproduction.paper import measured, power_law
from phasecycle.units import format_time

FAMILIES, VARIATIONS = "model_fits.json", "model_variations.json"


def stored(name: str, preset: str) -> list[dict[str, Any]]:
    """The entries of one of the two files for this preset. Families come best first."""
    text = files("phasecycle.reproduction").joinpath(name).read_text(encoding="utf-8")
    return json.loads(text)[preset]


def choice(preset: str) -> str:
    """How the model was chosen, in a sentence."""
    families = stored(FAMILIES, preset)
    return (
        f"Of {len(families)} families of model, “{families[0]['family']}” has the least score, "
        "Σ(ln(ours/paper)/5 %)² + 2·parameters, on those values alone."
    )


def tables(preset: str) -> tuple[Block, ...]:
    """Every family that was tried, and how the prediction depends on what was assumed."""
    paper = measured(preset, "cpmg", "two-step")
    families = [
        [entry["family"], len(entry["parameters"]), _rms(entry), f"{entry['score']:.0f}"]
        for entry in stored(FAMILIES, preset)
    ]
    variations = []
    for entry in stored(VARIATIONS, preset):
        ours = dict(zip(paper, entry["two_step_t2_s"], strict=False))
        last = f"{format_time(ours[max(ours)], digits=2)} at m = {max(ours)}"
        gap = rough_share(largest_gap(ours, paper))
        variations.append([entry["change"], _rms(entry), f"{power_law(ours)[0]:z.2f}", last, gap])
    return (
        Paragraph(
            "The families, as scripts/calibrate_presets.py fitted them. The first five are the "
            "finalists. For the others, the line, the drive and the window were held."
        ),
        Grid(["family", "parameters", "rms misfit", "score"], families, highlight=0),
        Paragraph(
            "The paper states neither its sweeps nor its window. For each line, "
            "scripts/vary_prediction.py changed one of them, fitted the noise again and predicted "
            f"two-step. The paper's exponent is {power_law(paper)[0]:.2f}. A line that comes "
            "closer to it than the first is no prediction, since it was not the one chosen."
        ),
        Grid(
            ["change", "rms misfit", "two-step exponent", "last T2 with signal", "largest miss"],
            variations,
        ),
    )


def _rms(entry: dict[str, Any]) -> str:
    return rough_share(float(np.sqrt(np.mean(np.square(entry["misfits"])))))
