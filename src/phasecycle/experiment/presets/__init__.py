"""Experiment files to start from: a commented example, and the six systems of the paper."""

import tomllib
from importlib.resources import files
from pathlib import Path

from phasecycle.errors import choose
from phasecycle.experiment.model import Experiment, build_experiment
from phasecycle.files import PathLike, write_text

PRESETS = ("example", "cu-mnt", "cof-5", "nv", "glycine", "ion", "transmon")


def _text(name: str) -> str:
    preset = choose("preset", name, PRESETS, {"cu": "cu-mnt", "cu(mnt)2": "cu-mnt"})
    return files(__name__).joinpath(f"{preset}.toml").read_text(encoding="utf-8")


def load_preset(name: str = "example") -> Experiment:
    """A shipped experiment, to run as it is or to change with ``replace``.

    Args:
        name: example, or one of the paper's cu-mnt, cof-5, nv, glycine, ion and transmon.

    Returns:
        The experiment, with its times in seconds.

    Examples:
        >>> load_preset("ion").sample.t1
        1.0
    """
    return build_experiment(tomllib.loads(_text(name)))


def init(
    path: PathLike = "experiment.toml", *, preset: str = "example", overwrite: bool = False
) -> Path:
    """Write a commented experiment file to start from.

    Args:
        path: The TOML file.
        preset: A name that ``load_preset`` takes.
        overwrite: Replace a file that exists.

    Returns:
        The path of the file.

    Examples:
        >>> init("mine.toml", preset="nv").name
        'mine.toml'
    """
    return write_text(path, _text(preset), overwrite=overwrite)
