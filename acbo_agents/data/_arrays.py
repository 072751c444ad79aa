"""Small array helpers."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads its BLAS before the thread pools are listed)
from scipy.special import ndtri
from threadpoolctl import ThreadpoolController

from acbo_envs.graph import Floats, Ints


def distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """One index per distinct row, and each row's position among those.

    Sorting a random projection is many times faster than ``np.unique(axis=0)``. It can confuse
    only rows that agree to about the last digit.
    """
    keys = row_keys(rows)
    order = keys.argsort()
    keys = keys[order]
    is_first = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=is_first[1:])
    position = np.empty(len(keys), dtype=np.int64)
    position[order] = is_first.cumsum() - 1
    return order[is_first], position


def row_keys(rows: Floats) -> Floats:
    """A number for each row, which only an equal row shares."""
    return np.einsum("ij,j->i", np.ascontiguousarray(rows), _projection(rows.shape[1]))


def hashed_sample(rows: Floats, count: int) -> Ints:
    """Indices of at most ``count`` rows, as if at random, but whatever order they come in."""
    if len(rows) <= count:
        return np.arange(len(rows))
    return np.argsort(np.sin(row_keys(rows) * 1e4) * 1e4 % 1, kind="stable")[:count]


def distinct_in_any_units(rows: Floats) -> tuple[Ints, Ints]:
    """The same for columns that may hold NaN, or be so large that they would drown the others."""
    if not rows.shape[1]:
        return np.zeros(1, dtype=np.int64), np.zeros(len(rows), dtype=np.int64)
    sizes = np.abs(rows).max(axis=0, initial=0)
    if not sizes.max(initial=0) <= 1e3 * sizes[sizes > 0].min(initial=1):
        sizes = np.abs(np.nan_to_num(rows)).max(axis=0)
        rows = np.nan_to_num(rows / np.where(sizes > 0, sizes, 1), nan=np.pi)
    return distinct_rows(rows)


@cache
def _projection(width: int) -> Floats:
    return np.random.default_rng(0).uniform(1, 2, width)


def same_rows(rows: Any, row: Any) -> Any:
    """Which of ``rows`` equal ``row``, where NaN equals NaN."""
    return ((rows == row) | ((rows != rows) & (row != row))).all(axis=1)


def among_rows(rows: Floats, others: Floats) -> Any:
    """Which of ``rows`` are among ``others``."""
    position = distinct_in_any_units(np.vstack([rows, others]))[1]
    return np.isin(position[: len(rows)], position[len(rows) :])


def fork(rng: np.random.Generator, *keys: int) -> np.random.Generator:
    """Seeded by a stream without advancing it, so that looking ahead changes nothing."""
    return np.random.default_rng([rng.bit_generator.state["state"]["state"], *keys])


def mid_ranks(values: Floats) -> Floats:
    """From 0 to 1, with ties at their middle."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2 / len(values)


def all_pairs(left: Floats, right: Floats) -> Floats:
    """Each row of ``left`` joined to each row of ``right``."""
    return np.hstack([left.repeat(len(right), axis=0), np.tile(right, (len(left), 1))])


def mirrored_normals(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Even standard normal draws with exactly the right variance; each row then its mirror."""
    count = shape[0] * shape[1]
    quantiles = ndtri(0.5 + (np.arange(count) + 0.5) / (2 * count))
    quantiles /= np.sqrt(np.mean(quantiles**2))
    half = (rng.permutation(quantiles) * rng.choice([-1, 1], count)).reshape(shape)
    return np.hstack([half, -half])


def one_thread() -> AbstractContextManager[Any]:
    """Our matrices are small: more BLAS threads only wait for each other, and change rounding."""
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
