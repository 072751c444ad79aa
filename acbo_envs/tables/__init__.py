"""Reads any file as a table, with its numbers and dates; it may import only ``graph``."""

from typing import TYPE_CHECKING

from acbo_envs.moved import old_modules_of

if not TYPE_CHECKING:  # a type checker would take any misspelt name for an old module
    __getattr__ = old_modules_of(__name__)
