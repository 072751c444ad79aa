"""Small array helpers."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads its BLAS before the thread pools are listed)
from scipy.special import ndtri
from threadpoolctl import ThreadpoolController

from acbo_envs.compiling import compiled
from acbo_envs.graph import Floats, Ints

_BITS = 40  # mantissa bits that are compared, since a round trip through a file may lose the last


def distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """Return each distinct row's first index, and each row's number among those. NaN equals NaN."""
    return number_rows(np.array(rows, dtype=float, order="C"), 0, rows.shape[1])


distinct_in_any_units = distinct_rows  # the name in an earlier release


@compiled
def number_rows(rows: Floats, start: int, stop: int) -> tuple[Ints, Ints]:
    """Do ``distinct_rows`` on columns ``start:stop``. Hashing is far faster than ``np.unique``."""
    size = 2
    while size < 2 * len(rows):
        size *= 2
    table = np.full(size, -1)
    count = 0
    first = np.empty(len(rows), np.int64)
    position = np.empty(len(rows), np.int64)
    for row in range(len(rows)):
        slot = _hashed(rows, row, start, stop) & (size - 1)
        while table[slot] >= 0 and not _equal(rows, row, first[table[slot]], start, stop):
            slot = (slot + 1) & (size - 1)
        if table[slot] < 0:
            table[slot] = count
            first[count] = row
            count += 1
        position[row] = table[slot]
    return first[:count], position


@compiled
def _hashed(rows: Floats, row: int, start: int, stop: int) -> int:
    """Hash a row's bits multiplicatively, after mapping −0.0 and NaN to 0.0."""
    code: Any = 0
    for column in range(start, stop):
        value = rows[row, column]
        code ^= np.float64(value + 0.0 if value == value else 0.0).view(np.int64)
        code = (code ^ (code >> 32)) * 0x2545F4914F6CDD1D
    return code >> 32


@compiled
def _equal(rows: Floats, row: int, other: int, start: int, stop: int) -> bool:
    for column in range(start, stop):
        a = rows[row, column]
        b = rows[other, column]
        if a != b and (a == a or b == b):
            return False
    return True


def row_keys(rows: Floats) -> Floats:
    """Return a fixed random projection of each row, which in practice only equal rows share."""
    return np.einsum("ij,j->i", np.ascontiguousarray(rows), _projection(rows.shape[1]))


def hashed_sample(rows: Floats, count: int) -> Ints:
    """Index a pseudo-random sample of at most ``count`` rows, independent of their order."""
    if len(rows) <= count:
        return np.arange(len(rows))
    return hashed_order(rows)[:count]


def hashed_order(rows: Floats) -> Ints:
    return np.argsort(np.sin(row_keys(rows) * 1e4) * 1e4 % 1, kind="stable")


@cache
def _projection(width: int) -> Floats:
    return np.random.default_rng(0).uniform(1, 2, width)


def same_rows(rows: Any, row: Any) -> Any:
    """Return a mask of the ``rows`` that equal ``row``, where NaN equals NaN."""
    return ((rows == row) | ((rows != rows) & (row != row))).all(axis=1)


def among_rows(rows: Floats, others: Floats) -> Any:
    """Return a mask of the ``rows`` that occur in ``others``."""
    position = distinct_rows(np.vstack([rows, others]))[1]
    return np.isin(position[: len(rows)], position[len(rows) :])


def fork(rng: np.random.Generator, *keys: int) -> np.random.Generator:
    """Return a generator seeded from the state of ``rng``, without advancing ``rng``."""
    return np.random.default_rng([rng.bit_generator.state["state"]["state"], *keys])


def mid_ranks(values: Floats) -> Floats:
    """Return ranks scaled to (0, 1), with ties given their average rank."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2 / len(values)


def all_pairs(left: Floats, right: Floats) -> Floats:
    """Concatenate each row of ``left`` with each row of ``right``."""
    return np.hstack([left.repeat(len(right), axis=0), np.tile(right, (len(left), 1))])


def mirrored_normals(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Draw stratified normals with variance exactly 1, and append each row's antithetic values."""
    count = shape[0] * shape[1]
    quantiles = ndtri(0.5 + (np.arange(count) + 0.5) / (2 * count))
    quantiles /= np.sqrt(np.mean(quantiles**2))
    half = (rng.permutation(quantiles) * rng.choice([-1, 1], count)).reshape(shape)
    return np.hstack([half, -half])


def one_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread: on our small matrices more only add waits and change rounding."""
    if all(library.get_num_threads() == 1 for library in _blas().lib_controllers):
        return nullcontext()
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def row_numbers(rows: Floats) -> Ints:
    """Number the rows, so that rows that are equal up to rounding share a number."""
    mantissas, exponents = np.frexp(rows)
    return distinct_rows(np.ldexp(np.round(np.ldexp(mantissas, _BITS)), exponents - _BITS))[1]


def multiset_difference(numbers: Ints, others: Ints) -> Ints:
    """Return the indices of the multiset difference ``numbers`` − ``others``."""
    order = np.argsort(numbers, kind="stable")
    ordered = numbers[order]
    earlier_equals = np.arange(len(numbers)) - ordered.searchsorted(ordered)
    counts = np.bincount(others, minlength=numbers.max(initial=0) + 1)
    return np.sort(order[earlier_equals >= counts[ordered]])


def autocorrelations(series: Floats) -> Floats:
    """Return the autocorrelation at each lag from 0. Those of a constant are all 0."""
    power = np.square(np.abs(np.fft.rfft(series - series.mean(), 2 * len(series))))
    covariances = np.fft.irfft(power)[: len(series)]
    return covariances / (covariances[0] or np.inf)
