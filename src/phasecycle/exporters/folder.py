"""Put an export's files into a folder: all of them or none, and none left from an earlier one."""

import os
import shutil
import uuid
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path

from phasecycle.errors import InputError, some
from phasecycle.experiment.manifest import FILE_NAME, parse_manifest
from phasecycle.exporters.job import MARK
from phasecycle.files import read_text, refuse_input
from phasecycle.messages import option


def write_folder(
    folder: Path,
    files: Mapping[str, Callable[[], str]],
    *,
    overwrite: bool,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Write ``files``. With ``overwrite``, an earlier export goes; the user's other files stay."""
    try:
        replaced = _files_to_replace(folder, files, overwrite)
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        scratch = folder / f".{uuid.uuid4().hex[:12]}"
        try:
            (scratch / "old").mkdir(parents=True)
            for done, (name, render) in enumerate(files.items(), start=1):
                (scratch / name).write_text(render(), encoding="utf-8", newline="")
                if progress:
                    progress(done / len(files))
            moves = [(folder / name, scratch / "old" / name) for name in replaced]
            _move_all(moves + [(scratch / name, folder / name) for name in files])
            shutil.rmtree(scratch / "old")
        finally:
            # Files that could not be moved back are the user's only copy, and stay.
            if not any((scratch / "old").glob("*")):
                shutil.rmtree(scratch, ignore_errors=True)
            with suppress(OSError):
                for path in created:
                    path.rmdir()
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}. Choose another place."
        ) from error


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, destination in moves:
            source.replace(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise


def _files_to_replace(folder: Path, names: Collection[str], overwrite: bool) -> list[str]:
    if not folder.exists():
        return []
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder to export into.")
    present = sorted(entry.name for entry in os.scandir(folder))
    # Names that differ only in case are one file on Windows and macOS.
    new, earlier = {name.lower() for name in names}, _earlier_export(folder)
    replaced = [name for name in present if name.lower() in new or name in earlier]
    if folders := [name for name in replaced if (folder / name).is_dir()]:
        raise InputError(f"{folder / folders[0]} is a folder. Move it, or export elsewhere.")
    for name in replaced:
        refuse_input(folder / name)
    if replaced and not overwrite:
        raise InputError(
            f"{folder} already holds {some(replaced, 3)}. Choose another folder, or replace the "
            f"earlier export with {option('overwrite', True)}."
        )
    others = sorted(set(present) - set(replaced))
    if strays := [name for name in others if _is_exported(folder / name)]:
        raise InputError(
            f"{folder} holds programs from another export that its manifest does not list "
            f"({some(strays, 3)}). Move them away, or choose another folder."
        )
    return replaced


def _earlier_export(folder: Path) -> set[str]:
    try:
        listed = parse_manifest(read_text(folder / FILE_NAME)).get("files")
    except InputError:
        return set()
    return {name for name in listed if isinstance(name, str)} if isinstance(listed, list) else set()


def _is_exported(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return MARK.encode() in file.read(64)
    return False
