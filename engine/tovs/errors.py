"""The package's exceptions. Every message is one line that names the cause."""

import importlib
from types import ModuleType


class TovsError(Exception):
    """Base of everything the package raises on purpose."""


class InputError(TovsError, ValueError):
    """An argument, setting or array is not usable: a wrong call."""


class FormatError(TovsError, ValueError):
    """A file is missing, unreadable, damaged, or not of the kind that was expected."""


class CoverageError(TovsError):
    """A background, first guess, table or set of ascents does not cover the observations."""


class OutputError(TovsError, OSError):
    """A result could not be written."""


class MissingExtraError(TovsError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra: pip install 'tovs[{extra}]' (from a clone: pip install '.[{extra}]')"
        ) from error
