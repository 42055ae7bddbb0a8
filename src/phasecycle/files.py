"""Reading text in whatever encoding it was saved, and writing files without losing any."""

import codecs
import json
import math
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.errors import InputError
from phasecycle.messages import option

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 512 * 2**20
MAX_CSV_LINES = 3_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within this block, no file that :func:`mark_input` was told of can be replaced."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def mark_input(*paths: PathLike | None) -> None:
    """Note the files that the running verb reads."""
    if (inputs := _inputs.get()) is not None:
        inputs.update(Path(path) for path in paths if path)


def refuse_input(path: Path) -> None:
    """Refuse to replace or remove a file that the running verb reads, under any of its names."""
    if path.exists() and any(read.exists() and read.samefile(path) for read in _inputs.get() or ()):
        raise InputError(f"{path} is an input, which is never replaced. Choose another name.")


def decode(raw: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or cp1252, and turn every line end into ``\\n``."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:512]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode(encoding or "cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, *, limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a file that a person or an instrument saved; see :func:`decode`."""
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file in it.")
    try:
        if (size := file.stat().st_size) > limit:
            raise InputError(
                f"{file} holds {size / 2**20:.0f} MiB, over the limit of {limit / 2**20:.0f} MiB "
                "for this kind of file. Check that it is the right file, or split it."
            )
        return decode(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}. Check the path.") from error


def known_suffix(path: PathLike, suffixes: tuple[str, ...]) -> str:
    """The suffix of a file to write, in lower case. It chooses the format among ``suffixes``."""
    if (suffix := Path(path).suffix.lower()) not in suffixes:
        choices = " or ".join([", ".join(suffixes[:-1]), suffixes[-1]]).removeprefix(" or ")
        raise InputError(f"cannot tell the format of {path}. End it in {choices}.")
    return suffix


def check_target(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse an output path that is taken or cannot be written. Call it before long work too."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file to write.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is a device or a pipe. Name a file to write.")
    refuse_input(target)
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} already exists. Choose another name, or replace it with "
            f"{option('overwrite', True)}."
        )
    folder = next((parent for parent in target.parents if parent.exists()), None)
    if folder and not (folder.is_dir() and os.access(folder, os.W_OK)):
        problem = "read-only" if folder.is_dir() else "a file, not a folder"
        raise InputError(f"cannot write {target}: {folder} is {problem}. Choose another place.")
    return target


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes ``path`` if the block succeeds."""
    target = check_target(path, overwrite=overwrite)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            check_target(target, overwrite=overwrite)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {error.strerror or error}. Choose another place."
        ) from error


def write_text(path: PathLike, text: str, *, overwrite: bool) -> Path:
    """Write UTF-8 text with ``\\n`` line ends, atomically."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
    return Path(path)


def to_json(value: object, *, indent: int | None = None) -> str:
    """Strict JSON: arrays become lists, complex numbers [re, im], NaN and infinity null."""
    return json.dumps(_json_ready(value), indent=indent, allow_nan=False)


def _json_ready(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return _json_ready(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(item) for item in value]
    if isinstance(value, complex):
        return _json_ready([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def csv_text(text: str) -> str:
    """A user's text as a CSV cell that no spreadsheet will run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def check_version(found: object, *, supported: int, what: str) -> int:
    """Return the format version of a file that we wrote, refusing one from a later release."""
    if not str(found).isdecimal() or int(str(found)) < 1:
        raise InputError(f"{what} has no valid format version ({found!r}). Write it again.")
    if (version := int(str(found))) > supported:
        raise InputError(
            f"{what} has format version {version}, and this release reads up to {supported}. "
            "Upgrade phasecycle."
        )
    return version
