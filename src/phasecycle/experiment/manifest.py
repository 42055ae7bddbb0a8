"""The manifest of an export: the experiment, and what the instrument really plays and stores."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment
from phasecycle.experiment.series import ExperimentSeries, from_record
from phasecycle.files import check_version
from phasecycle.messages import verb

FORMAT = "phasecycle-manifest"
# One experiment is still written as version 1, which every release reads.
SINGLE_VERSION, SERIES_VERSION = 1, 2
FILE_NAME = "manifest.json"


def played_record(experiment: Experiment) -> dict[str, Any]:
    """What a manifest says of an experiment whose ``playback`` is set."""
    stored = experiment.to_record()
    return {
        "rows": experiment.cycle.rows,
        "receiver_deg": experiment.design.receiver_deg,
        "trace_weights": experiment.trace_weights(),
        **stored.pop("played"),
        "experiment": stored,
    }


def manifest_record(
    experiment: Experiment | ExperimentSeries,
    shared: Mapping[str, Any],
    details: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    """The manifest, with the export's ``shared`` keys and the ``details`` of each member."""
    pairs = zip(details, experiment.members, strict=True)
    members = [{**own, **played_record(member)} for own, member in pairs]
    if isinstance(experiment, Experiment):
        return {"format": FORMAT, "version": SINGLE_VERSION, **members[0], **shared}
    series = {"pulses": experiment.pulses, "settings": experiment.settings, "members": members}
    return {"format": FORMAT, "version": SERIES_VERSION, **shared, **series}


def parse_manifest(text: str) -> dict[str, Any]:
    """The JSON object of a manifest that this release can read."""
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}). Export again.") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(
            f"this JSON is not a manifest. Give an experiment file (TOML) or the {FILE_NAME} "
            f"that {verb('export')} wrote."
        )
    check_version(record.get("version"), supported=SERIES_VERSION, what="the manifest")
    return record


def experiment_from_manifest(text: str) -> Experiment | ExperimentSeries:
    """The exported experiment, with ``playback`` set and ``times_s`` as they are played."""
    record = parse_manifest(text)
    if int(record["version"]) == SINGLE_VERSION:
        return from_record(_stored(record))
    members = record.get("members")
    members = list(map(_stored, members)) if isinstance(members, list) else None
    return from_record({"settings": record.get("settings"), "members": members})


def _stored(record: Any) -> dict[str, Any] | None:
    """A manifest holds what is played beside the experiment, where people and scripts look."""
    stored = record.get("experiment") if isinstance(record, dict) else None
    return stored | {"played": record} if isinstance(stored, dict) else None
