"""Chooses the factorisation for a sparse pattern, by its predicted fill."""

from __future__ import annotations

import weakref

import numpy as np
from scipy import sparse

from symopt.linalg.condensed_ldl import Condensed, SchurComplement
from symopt.linalg.sparse_ldl import Band, Banded, Multifrontal, Simplicial, SparseLdl, predicted_fill

_WIDEST_THIN_BAND = 600  # a narrower band cannot fill enough to matter
# Operations for each entry of the factor, from which dense blocks pay. They pay sooner on a Schur complement,
# which has lost the many columns that are too short to form blocks.
_HEAVY, _HEAVY_WHEN_CONDENSED = 400, 100
_WORTH_DISSECTING = 1e9  # operations, beside which a second ordering costs little
# LAPACK is about six times as fast as feral for each operation, and takes a fifth of the memory for an entry.
_BAND_SPEED, _BAND_ROOM = 4, 4
_LARGEST_KEPT = 100_000  # entries; the factors of a larger matrix are too much memory to hold on to
_MOST_KEPT = 2  # one for a method, and one for the check

_spares: dict[bytes, SparseLdl] = {}  # by pattern, those that their last users have finished with


def lent_ldl(upper: sparse.csc_array, user: object) -> SparseLdl:
    """As `ldl_for`, for as long as `user` lives. A loop of solves so orders each pattern only once."""
    if upper.nnz > _LARGEST_KEPT:
        return ldl_for(upper)
    pattern = upper.indptr.tobytes() + upper.indices.tobytes()
    ldl = _spares.pop(pattern, None) or ldl_for(upper)
    if isinstance(ldl, Simplicial):  # feral's results depend on what it has factorised before
        weakref.finalize(user, _give_back, pattern, ldl)
    return ldl


def _give_back(pattern: bytes, ldl: SparseLdl) -> None:
    _spares[pattern] = ldl
    for oldest in list(_spares)[:-_MOST_KEPT]:
        _spares.pop(oldest, None)


def ldl_for(upper: sparse.csc_array) -> SparseLdl:
    """The factorisation that should be the quickest on this pattern."""
    if upper.shape[0] <= 2 * _WIDEST_THIN_BAND or _is_thin_band(upper):
        return Simplicial()
    if complement := SchurComplement.of(upper):
        inner = _by_dense_blocks(complement.pattern, _HEAVY_WHEN_CONDENSED)
        return Condensed(complement, inner) if inner else Simplicial()
    return _by_dense_blocks(upper, _HEAVY) or Simplicial()


def _by_dense_blocks(upper: sparse.csc_array, heavy: float) -> SparseLdl | None:
    operations, entries = predicted_fill(upper, "amf")
    if operations < heavy * entries:
        return None
    band = Band.of(upper)
    band_entries = float(upper.shape[0]) * band.width
    if band_entries * band.width < _BAND_SPEED * operations and band_entries < _BAND_ROOM * entries:
        return Banded(band)
    is_dissected = operations > _WORTH_DISSECTING and predicted_fill(upper, "metis")[0] < operations
    return Multifrontal(upper, "metis" if is_dissected else "amf", pivots=False)


def _is_thin_band(upper: sparse.csc_array) -> bool:
    """Apart from dense rows, which any ordering leaves to the end."""
    degrees = np.bincount(upper.indices) + np.diff(upper.indptr)
    thin = np.flatnonzero(degrees < 10 * np.sqrt(len(degrees)))
    if not len(thin):
        return True
    rest = upper if len(thin) == len(degrees) else upper[:, thin][thin]
    # Importing SciPy's ordering takes as long as ten factorisations of a long band.
    return any(band(rest).width <= _WIDEST_THIN_BAND for band in (Band.as_written, Band.of))
