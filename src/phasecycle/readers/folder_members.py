"""Which entries of a folder are its data, and the number in each one's name."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from phasecycle.errors import InputError, some
from phasecycle.measurement import Data
from phasecycle.messages import CodedWarning
from phasecycle.readers import base
from phasecycle.readers.axes import may_count_runs, pulses_in_name

# Of a pair, the header stands for its data file, so that either half alone is noticed.
_PARTNERS = {".dta": ".DSC", ".d01": ".exp"}
_DATA = re.compile(r"\.(csv|tsv|txt|dat|asc|xlsx|dps|dsc|epr|np[yz]|h5|hdf5|nc|[1-4]d|mat|tnt|spc)")
_NOTES = re.compile(r"[.~]|(?:manifest|readme|notes?|licen[cs]e|log)(?![a-z])", re.IGNORECASE)
_TIME_STAMP = re.compile(r"^\d{6,8}[-_]\d{4,6}(?:-\d+)?")
_PULSES = re.compile(r"(?<![a-z\d])m\d+(?![a-z\d])")
_NAMED_NUMBER = re.compile(r"(?:row|batch|trace|step|scan|rep|repeat|run)s?[ _-]?(\d+)")


def data_entries(folder: Path) -> list[Path]:
    """The files and instruments' folders in ``folder`` that may hold data."""
    return [entry for entry in sorted(folder.iterdir()) if _may_be_data(entry)]


def by_pulses(folder: Path) -> dict[int, list[Path]]:
    """The entries of each m, if the names in ``folder`` make a series: ``cpmg_m8_batch0``."""
    entries = [e for e in sorted(folder.iterdir()) if _may_be_data(e) or _holds_data(e)]
    groups = defaultdict(list)
    for entry in entries:
        if m := pulses_in_name(entry.name):
            groups[m].append(entry)
    explicit = all(_PULSES.search(own[0].name.lower()) for own in groups.values())
    others = [e for e in entries if not pulses_in_name(e.name)]
    if any(map(_has_number, others)) and not explicit:
        return {}
    # cpmg_1, cpmg_2 and cpmg_3 are more likely rows or repeats than numbers of pulses.
    if len(groups) > 1 and (explicit or not may_count_runs(groups)):
        return dict(sorted(groups.items()))
    alone = len(groups) == len(entries) == 1 and _holds_data(entries[0])
    return dict(groups) if alone else {}


def _holds_data(entry: Path) -> bool:
    """A plain folder that is named for its m, and holds that member's batches."""
    named = entry.is_dir() and not _NOTES.match(entry.name) and pulses_in_name(entry.name)
    return bool(named and not _may_be_data(entry) and data_entries(entry))


def find_members(
    entries: list[Path], read_one: Callable[[Path], Data]
) -> tuple[dict[Path, int | None], list[CodedWarning]]:
    """The data files in order, each with its number, and warnings about any left out."""
    families = defaultdict(list)
    for entry in entries:
        suffix = _PARTNERS.get(entry.suffix.lower(), entry.suffix).lower()
        families[re.sub(r"\d+", "#", _stem(entry)), suffix].append(entry)
    numbered = [files for (name, _), files in families.items() if "#" in name and len(files) > 1]
    # Of several numbered families, some may be programs or phase lists.
    readable = [files for files in numbered if any(_reads(f, read_one) for f in files[:3])]
    series = max(readable or numbered, key=len, default=[])
    others = sorted(set(entries) - set(series))
    if not series:
        return _numbered(_unrelated(others, read_one)), []
    stem = re.split(r"\d", _stem(series[0]))[0]
    alike = [f for f in others if f.suffix.lower() == series[0].suffix.lower() or _has_number(f)]
    strays = [file for file in alike if _reads(file, read_one)]
    if rivals := [f.name for f in strays if _has_number(f) or (stem and _stem(f).startswith(stem))]:
        raise InputError(
            f"{some(rivals)} could belong to the same measurement as {series[0].name}, but the "
            "name differs. Move it away, or name all the files alike."
        )
    left_out = f"{some(file.name for file in strays)} has no number, and was left out."
    return _numbered(series), [CodedWarning("data-unused", left_out)] if strays else []


def _may_be_data(entry: Path) -> bool:
    suffix = entry.suffix.lower()
    if _NOTES.match(entry.name):
        return False
    if entry.is_dir():
        return any(
            base.find_file(entry, name)
            for name in ("acqu", "acqus", "ser", "fid", "acqu.par", "procpar")
        )
    if suffix == ".exp":
        return "[sweep]" in base.head_text(entry, 2**16)
    if suffix in _PARTNERS:
        return base.partner(entry, _PARTNERS[suffix]) is None
    if suffix == ".json":
        return '"dataStore"' in base.head_text(entry, 2**16)
    return bool(_DATA.fullmatch(suffix))


def _stem(entry: Path) -> str:
    return (entry.name if entry.is_dir() else entry.stem).lower()


def _has_number(entry: Path) -> bool:
    return bool(re.search(r"\d", _stem(entry)))


def _reads(file: Path, read_one: Callable[[Path], Data]) -> bool:
    try:
        read_one(file)
    except InputError:
        return False
    return True


def _unrelated(entries: list[Path], read_one: Callable[[Path], Data]) -> list[Path]:
    """Files that form no series: those that can be read, or else the one whose fault to tell."""
    if len(entries) == 1:
        return entries
    # Text may be a note, but a broken file of an instrument's own format is broken data.
    found = [f for f in entries if f.suffix.lower() not in (".txt", ".csv") or _reads(f, read_one)]
    if not found:
        raise InputError(
            "the folder holds no data that can be read. Name a data file, to be told what is wrong."
        )
    return found


def _numbered(files: list[Path]) -> dict[Path, int | None]:
    """Each file's number: the one that varies, or of several the one after row or batch."""
    if len({re.sub(r"\d+", "#", _stem(file)) for file in files}) > 1 or not _has_number(files[0]):
        return dict.fromkeys(files)
    stems = [_TIME_STAMP.sub("", _stem(file)) for file in files]
    if len(set(stems)) == 1 and len({_stem(file) for file in files}) > 1:
        return {file: number for number, file in enumerate(files)}  # Only the stamps differ.
    choices = _columns(re.findall(r"\d+", stem) for stem in stems) or [(0,) * len(files)]
    varying = [numbers for numbers in choices if len(set(numbers)) > 1] or choices[-1:]
    named = _columns(map(_NAMED_NUMBER.findall, stems))
    varying = [numbers for numbers in varying if numbers in named] or varying
    numbers = max(varying, key=lambda values: len(set(values)))
    return {file: number for number, file in sorted(zip(numbers, files, strict=True))}


def _columns(found: Iterable[list[str]]) -> list[tuple[int, ...]]:
    return list(zip(*(map(int, numbers) for numbers in found), strict=False))
