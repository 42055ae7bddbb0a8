"""Open an experiment from a TOML file, a manifest or a mapping."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from phasecycle.errors import InputError, some
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries, build
from phasecycle.experiment.settings import demanding_units
from phasecycle.files import PathLike, mark_input, read_text

ExperimentLike = Experiment | ExperimentSeries | Mapping[str, Any] | PathLike

MAX_FILE_BYTES = 64 * 2**20
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".dta", ".dsc", ".npy", ".npz", ".nc")
# Word processors swap these in as one types.
_TYPOGRAPHY = str.maketrans("“”„‘’−\u00a0\u202f", '"""\'\'-  ')


def load_experiment(source: ExperimentLike) -> Experiment | ExperimentSeries:
    """Validate an experiment.

    Args:
        source: A TOML experiment file, an export's manifest, or a dict of the same tables. In a
            dict, times and frequencies may be plain numbers or arrays in SI units.

    Returns:
        The experiment, or an ``ExperimentSeries`` if ``pulses`` is a list.

    Examples:
        >>> tables = {"sequence": {"kind": "hahn"}, "sweep": {"tau": ["1 us", 2e-6]}}
        >>> load_experiment(tables).times_s
        (2e-06, 4e-06)
    """
    if isinstance(source, Experiment | ExperimentSeries):
        return source
    if isinstance(source, Mapping):
        return build(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"this {type(source).__name__} is no experiment. Give an experiment file, a manifest "
            "or a dict of the same tables."
        )
    path = Path(source)
    if path.suffix.lower() in _DATA_SUFFIXES:
        raise InputError(
            f"{path} looks like data. Name an experiment file (TOML) or an export's manifest here."
        )
    mark_input(path)
    text = read_text(path, limit=MAX_FILE_BYTES)
    try:
        if text.lstrip().startswith("{"):
            from phasecycle.experiment.manifest import experiment_from_manifest

            return experiment_from_manifest(text)
        return build(demanding_units(_parse_toml(text)), folder=path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_single(source: ExperimentLike) -> Experiment:
    """Validate an experiment, for work that takes one number of pulses and no series."""
    loaded = load_experiment(source)
    if len(loaded.members) > 1:
        counts = some(member.sequence.pulses for member in loaded.members)
        raise InputError(
            f"this takes one number of pulses, and the experiment is a series over m = {counts}. "
            "Set pulses to one of them."
        )
    return loaded.members[0]


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        pass
    try:
        return tomllib.loads(text.translate(_TYPOGRAPHY))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'not valid TOML: {error}. Put words and times in quotes, as in t2 = "6.5 us", and '
            "write plain numbers with a decimal point."
        ) from None
