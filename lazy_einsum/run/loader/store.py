"""The folder in which the compiled loop is kept between processes.

An entry is `<key>.loop`: a checksum and an image. `<key>.log` is locked by whoever is compiling
that entry, and holds what went wrong if that failed.
"""

from __future__ import annotations

import hashlib
import importlib.util
import os
import pkgutil
import re
import stat
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from lazy_einsum._util.caches import cached
from lazy_einsum._util.errors import MissingPackageError
from lazy_einsum.run import kernels
from lazy_einsum.run.loader import library
from lazy_einsum.run.loader.library import DamagedError

# Enough for the environments and kinds of processor that share one home folder.
KEPT = 16
_OURS = re.compile(r"[0-9a-f]{32}\.(loop|log|part)")
_CHECKSUM = hashlib.sha256().digest_size
# Those of Numba's settings that change the code, beside the processor.
_SETTINGS = "NUMBA_OPT", "NUMBA_LOOP_VECTORIZE", "NUMBA_SLP_VECTORIZE", "NUMBA_BOUNDSCHECK"
KERNELS = sorted(module.name for module in pkgutil.iter_modules(kernels.__path__))
_SOURCES = "underflow", "loader/library", *(f"kernels/{name}" for name in KERNELS)


def digest() -> str | None:
    """A digest of the loop's source files, or None where the package was installed without."""
    try:
        contents = [pkgutil.get_data("lazy_einsum.run", f"{name}.py") for name in _SOURCES]
    except OSError:
        return None
    return None if None in contents else hashlib.sha256(repr(contents).encode()).hexdigest()


# Taken on import, so that an upgrade under a running process cannot hand it another release's loop.
IMPORTED = digest()


def default_folder() -> Path:
    """`LAZY_EINSUM_CACHE`, or else a folder among the user's caches."""
    if chosen := os.environ.get("LAZY_EINSUM_CACHE"):
        return Path(chosen).expanduser().absolute()
    variable, usual = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    caches = Path(os.environ.get(variable, ""))
    return (caches if caches.is_absolute() else Path(usual).expanduser()) / "lazy-einsum"


def numba_release() -> bytes:
    """The file that names Numba's version, which is far quicker to read than Numba to import."""
    spec = importlib.util.find_spec("numba")
    if spec is None or spec.origin is None:
        raise MissingPackageError("Numba is not installed")
    return Path(spec.origin).with_name("_version.py").read_bytes()


@dataclass
class StoredLoop:
    """The place in a folder of the image that suits this process."""

    folder: Path

    @cached
    def key(self) -> str:
        """A digest of everything that the image depends on."""
        release = numba_release()  # First, as its error says best what is missing.
        import llvmlite

        if IMPORTED is None:
            raise OSError("lazy-einsum was installed without its source files")
        versions = sys.version, np.__version__, llvmlite.__version__, release
        ours = IMPORTED, sys.modules["lazy_einsum"].__version__
        settings = [os.environ.get(name) for name in _SETTINGS]
        facts = ours, versions, object.__basicsize__, library.processor(), settings
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]

    def read(self) -> bytes | None:
        """The image, or None if there is none yet. Raises if it is damaged or cannot be trusted."""
        if not any(self.folder.glob("*.loop")):  # The key would cost an import of LLVM.
            return None
        path = self._path("loop")
        self._require_private_folder()
        try:
            with path.open("rb") as file:
                private, content = _is_private(os.fstat(file.fileno())), file.read()
        except FileNotFoundError:
            return None
        if not private:
            raise DamagedError(f"other users can write to {path}")
        image = content[_CHECKSUM:]
        if content[:_CHECKSUM] != self._checksum(image):
            raise DamagedError(f"{path} is damaged")
        with suppress(OSError):
            os.utime(path)  # Those least recently used are the ones deleted.
        return image

    def write(self, image: bytes) -> None:
        """Store the image whole or not at all. The caller holds the `lock`."""
        part = self._path("part")
        try:
            part.unlink(missing_ok=True)
            with open(part, "xb", opener=_create) as file:
                file.write(self._checksum(image) + image)
            part.replace(self._path("loop"))
        finally:
            part.unlink(missing_ok=True)

    def lock(self) -> BinaryIO | None:
        """The log, or None while another process is compiling.

        The lock lasts until every process that has the file open has closed it or died.
        """
        path = self._path("log")
        self.folder.mkdir(0o755, parents=True, exist_ok=True)
        self._require_private_folder()
        if sys.platform == "win32":
            try:
                path.unlink(missing_ok=True)  # Refused while it is open.
                return open(path, "xb", 0)
            except (PermissionError, FileExistsError):
                if path.exists():
                    return None
                raise
        import fcntl

        log = open(path, "ab", 0, opener=_create)  # noqa: SIM115
        try:
            fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            log.close()
            if isinstance(error, BlockingIOError):
                return None
            raise
        return log

    def last_logged(self) -> str:
        """The log's last line, which after a failure says why."""
        with suppress(OSError, IndexError):
            return self._path("log").read_text("utf-8", "replace").strip().splitlines()[-1]
        return ""

    def prune(self) -> None:
        """Delete all but the entries that were used last, and no file of anyone else's."""
        with suppress(OSError):
            paths = [path for path in self.folder.iterdir() if _OURS.fullmatch(path.name)]
            paths.sort(key=lambda path: path.stat().st_mtime, reverse=True)
            kept = list(dict.fromkeys([self.key, *(path.stem for path in paths)]))[:KEPT]
            for path in paths:
                if path.stem not in kept:
                    path.unlink()

    def _path(self, suffix: str) -> Path:
        return self.folder / f"{self.key}.{suffix}"

    def _checksum(self, image: bytes) -> bytes:
        return hashlib.sha256(self.key.encode() + image).digest()

    def _require_private_folder(self) -> None:
        if not _is_private(self.folder.stat()):
            raise PermissionError(f"other users can write to {self.folder}")


def _create(path: str, flags: int) -> int:
    return os.open(path, flags, 0o644)


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user and root can write to a file. Windows has no such bits to read."""
    if sys.platform == "win32":
        return True
    if status.st_uid not in (0, os.geteuid()) or status.st_mode & stat.S_IWOTH:
        return False
    if not status.st_mode & stat.S_IWGRP:
        return True
    import grp
    import pwd

    # Many systems give each user a group of their own, and let it write to all that they make.
    try:
        group, user = grp.getgrgid(status.st_gid), pwd.getpwuid(status.st_uid).pw_name
    except KeyError:
        return False
    return status.st_uid != 0 and group.gr_name == user and set(group.gr_mem) <= {user}
