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
    """A module as its files now stand, those files, and a hash that any edit to them changes."""

    module: ModuleType
    sources: Sources
    checksum: str


def load(name: str) -> Plugin:
    """Also from the current folder."""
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
    """Name the plug-in in any error, which would otherwise pass for a fault of ours."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise failure(reference, error) from error


def failure(reference: str, error: BaseException) -> Exception:
    kind = AcboTypeError if isinstance(error, TypeError) else AcboValueError
    return kind(f"{reference} failed: {error if isinstance(error, AcboError) else _cause(error)}")


def _cause(error: BaseException) -> str:
    """The error, and the last line of the user's that it came through."""
    places = [
        f", in line {line} of {Path(frame.f_code.co_filename).name}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if user_sources.is_users(frame.f_globals.get("__name__", ""), frame.f_code.co_filename)
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"


def load_factory(reference: str, parameters: str = "env, seed") -> tuple[Any, Plugin]:
    """The function or class of that name. ``parameters`` are what it should take, as a hint."""
    module_name, _, attribute = reference.partition(":")
    plugin = load(module_name)
    if not callable(factory := getattr(plugin.module, attribute, None)):
        raise AcboValueError(
            f"{module_name} has no function or class {attribute!r}; "
            f"define {attribute}({parameters})."
        )
    if module_name in plugin.sources:
        return factory, plugin
    # Defined in a notebook or a script, or installed: no file of the user's says what it is.
    checksum, needed = objects.identify(factory)
    both = hashlib.sha256((plugin.checksum + checksum).encode()).hexdigest()
    return factory, Plugin(plugin.module, {**plugin.sources, **needed}, both)


def describe(settings: Mapping[str, Any]) -> tuple[dict[str, Any], Sources]:
    """The settings as they will read back from JSON, and the modules that their objects need."""
    needed: dict[str, user_sources.Source] = {}

    def as_data(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        checksum, modules = objects.identify(value)
        needed.update(modules)
        return f"{type(value).__name__} {checksum[:16]}"

    return json.loads(json.dumps(settings, default=as_data)), needed
