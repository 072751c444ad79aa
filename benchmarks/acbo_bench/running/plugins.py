"""The user's own modules, for agents, opponents and games named as ``module:Name``."""

import hashlib
import importlib
import json
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from acbo_bench.running import objects
from acbo_bench.running import sources as user_sources
from acbo_bench.running.sources import Sources
from acbo_envs.graph import AcboError, AcboTypeError, AcboValueError


class Plugin(NamedTuple):
    """A module loaded from its current source files, with those files and their hash."""

    module: ModuleType
    sources: Sources
    checksum: str


def load(name: str) -> Plugin:
    """Import a module, which may also be in the current folder."""
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.insert(0, here)
    try:
        with user_sources.importing(found := user_sources.read([name])):
            module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise AcboValueError(
            f"Cannot import {name!r} ({_cause(error)}). Name a working module "
            "that is installed or in the current folder, without '.py'."
        ) from error
    file = getattr(module, "__file__", None)
    installed = Path(file).read_bytes() if file and name not in found else b""
    checksum = hashlib.sha256(installed + user_sources.checksum(found).encode()).hexdigest()
    return Plugin(module, found, checksum)


@contextmanager
def blaming(reference: str) -> Iterator[None]:
    """Name the plug-in in any error, which would otherwise look like a bug in acbo."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise failure(reference, error) from error


def failure(reference: str, error: BaseException) -> Exception:
    kind = AcboTypeError if isinstance(error, TypeError) else AcboValueError
    return kind(f"{reference} failed: {error if isinstance(error, AcboError) else _cause(error)}")


def _cause(error: BaseException) -> str:
    """Describe the error, with the last line of user code in its traceback."""
    places = [
        f", in line {line} of {Path(frame.f_code.co_filename).name}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if user_sources.is_users(frame.f_globals.get("__name__", ""), frame.f_code.co_filename)
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"


def load_factory(reference: str, parameters: str = "env, seed") -> tuple[Any, Plugin]:
    """Load the function or class ``module:Name``. ``parameters`` is a hint for errors."""
    module_name, _, attribute = reference.partition(":")
    plugin = load(module_name)
    if not callable(factory := getattr(plugin.module, attribute, None)):
        raise AcboValueError(
            f"{module_name} has no function or class {attribute!r}; "
            f"define {attribute}({parameters})."
        )
    if module_name in plugin.sources:
        return factory, plugin
    # It is from a notebook, a script or an installed package, so hash the object in memory.
    checksum, needed = objects.identify(factory)
    both = hashlib.sha256((plugin.checksum + checksum).encode()).hexdigest()
    return factory, Plugin(plugin.module, {**plugin.sources, **needed}, both)


def describe(settings: Mapping[str, Any]) -> tuple[dict[str, Any], Sources]:
    """Return the settings after a JSON round trip, and the modules that their objects need."""
    needed: dict[str, user_sources.Source] = {}

    def as_data(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        checksum, modules = objects.identify(value)
        needed.update(modules)
        return f"{type(value).__name__} {checksum[:16]}"

    return json.loads(json.dumps(settings, default=as_data)), needed
