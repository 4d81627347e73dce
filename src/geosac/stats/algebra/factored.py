"""A tall dense matrix that is never formed: a sum of thin or sparse matrices times small ones.

It holds the basis of a panel with both unit and period effects, which would not fit in memory as an
array. The functions here take either form.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from geosac.arrays import Floats, Matrix

CHUNK = 2**16  # numbers formed at a time


@dataclass(frozen=True, eq=False)
class Factored:
    """Σ z @ k over the terms (z, k). Its products are dense, unless they have as many rows."""

    terms: list[tuple[Matrix, Floats]]  # the last z may be dense
    __array_ufunc__ = None  # so that NumPy leaves array @ self to __rmatmul__

    @property
    def shape(self) -> tuple[int, int]:
        z, k = self.terms[0]
        return z.shape[0], k.shape[1]

    @property
    def T(self) -> _Transposed:
        return _Transposed(self)

    def __getitem__(self, rows: slice) -> Floats:
        z, k = self._joined
        return z[rows] @ k

    @cached_property
    def _joined(self) -> tuple[Matrix, Floats]:
        z = sparse.hstack([sparse.csr_array(z) for z, _ in self.terms], format="csr")
        return z, np.vstack([k for _, k in self.terms])

    def __matmul__(self, right: Floats) -> Floats:
        return _total(z @ (k @ right) for z, k in self.terms)

    def __rmatmul__(self, left: Matrix | Floats) -> Any:
        n, width = self.shape
        if left.shape[0] < n:
            return _total((left @ z) @ k for z, k in self.terms)
        if left.size > 3 * n * np.sqrt(width):  # so many neighbours would fill each z in
            return Factored([(left @ self[:], np.eye(width))])
        return Factored([(left @ z, k) for z, k in self.terms])

    def less(self, q: Basis, right: Floats) -> Factored:
        """self − q @ right."""
        terms = {id(z): (z, k) for z, k in self.terms}
        more = [(z, k @ right) for z, k in q.terms] if isinstance(q, Factored) else [(q, right)]
        for z, k in more:
            terms[id(z)] = z, terms.get(id(z), (z, 0))[1] - k
        return Factored(list(terms.values()))


Basis: TypeAlias = Floats | Matrix | Factored  # columns with a row for each unit, in any form
Tall = TypeVar("Tall", bound=Floats | Factored)


@dataclass(frozen=True)
class _Transposed:
    of: Factored

    def __matmul__(self, right: Matrix | Floats) -> Floats:
        if sparse.issparse(right):
            return (right.T @ self.of).T
        return _total(k.T @ (z.T @ right) for z, k in self.of.terms)


def less(y: Any, q: Basis, right: Floats) -> Any:
    """y − q @ right, in the form that y has."""
    return y.less(q, right) if isinstance(y, Factored) else y - q @ right


def row_dots(a: Any, b: Any) -> Floats:
    """The diagonal of ab'."""
    if not isinstance(a, Factored):
        return np.einsum("ij,ij->i", a, b)
    step = CHUNK // max(a.shape[1], 1) + 1
    chunks = (slice(start, start + step) for start in range(0, a.shape[0], step))
    return np.concatenate([row_dots(part := a[c], part if b is a else b[c]) for c in chunks])


def inner(a: Any, b: Any) -> float:
    """tr(a'b)."""
    return float(np.trace(a.T @ b) if isinstance(a, Factored) else np.einsum("ij,ij->", a, b))


def _total(parts: Iterator[Floats]) -> Floats:
    total = next(parts)
    for part in parts:
        total += part
    return total
