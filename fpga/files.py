"""Where build products go, and how a file is replaced without ever being half-written."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fpga.errors import ConfigError


def build_root() -> Path:
    """`HYPERSPIN_BUILD_DIR` if set, else `sim_build/` of a checkout, else the user's cache folder."""
    if chosen := os.environ.get("HYPERSPIN_BUILD_DIR"):
        return checked(chosen).resolve()
    checkout = Path(__file__).resolve().parents[1] / "sim_build"
    if (checkout / "README.md").is_file() and os.access(checkout, os.W_OK):
        return checkout
    from platformdirs import user_cache_path

    return user_cache_path("hyperspin")


def checked(path: str | os.PathLike[str]) -> Path:
    """A user's `path`, refused with its cause where pathlib would raise a ValueError or a RuntimeError."""
    try:
        Path(path).stat()
    except ValueError as error:  # a NUL, or a character that the file system's encoding lacks
        raise ConfigError(f"{os.fspath(path)!a} cannot be a file's name: {error}") from None
    except OSError as error:  # whoever opens the file reports the others, and a missing one may be created
        if error.errno == errno.ELOOP:
            raise
    return Path(path)


def at_home(path: str | os.PathLike[str]) -> Path:
    """No shell expands the ~ of a keyword or of `--out=~/run.h5`. A name such as ~draft.csv is kept."""
    return checked(os.path.expanduser(checked(path)))  # noqa: PTH111


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")


def _is_special(path: Path) -> bool:
    """A device or a pipe: it is written to, never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def check_writable(path: Path) -> None:
    """Raise the OSError that writing `path` would raise, before any work is spent on its content."""
    if checked(path).is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"cannot write {path}: it is read-only")
    if _is_special(path):
        return
    draft = _draft_beside(path.resolve())
    try:
        draft.touch()
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}") from None
    draft.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path with the same suffix to write to. It takes the place of `path` only on success."""
    if _is_special(path):
        yield path
        return
    path = path.resolve()
    draft = _draft_beside(path)
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
