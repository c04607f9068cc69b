"""A digest of the source files that the compiled loop is made from."""

from __future__ import annotations

import hashlib
import pkgutil

from lazy_einsum.run import kernels

KERNELS = sorted(module.name for module in pkgutil.iter_modules(kernels.__path__))
FILES = "underflow", "loader/library", *(f"kernels/{name}" for name in KERNELS)


def digest() -> str | None:
    """The files' digest now, or None where the package was installed without its source."""
    try:
        contents = [pkgutil.get_data("lazy_einsum.run", f"{name}.py") for name in FILES]
    except OSError:
        return None
    return None if None in contents else hashlib.sha256(repr(contents).encode()).hexdigest()


# Taken on import, so that an upgrade under a running process cannot hand it another release's loop.
IMPORTED = digest()
