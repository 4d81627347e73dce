"""What shapes have in common, found without GEOS: vertices, edges and overlapping boxes."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import sparse

from geosac.arrays import Floats, Ints, Matrix, digest
from geosac.weights.geometry import Digests, Shapes

_MOST_VERTICES = 4_000_000  # that are matched; of more, a sample that all shapes agree on
_BLOCK = 1 << 15


def _hashes(xy: Floats) -> Digests:
    hashes = np.empty(len(xy), dtype=np.uint64)
    for start in range(0, len(xy), _BLOCK):
        hashes[start : start + _BLOCK] = digest(xy[start : start + _BLOCK])
    return hashes


def _side_by_side(hashes: Digests) -> tuple[Ints, Ints]:
    """Pairs of entries that are probably equal, each with the next like it. The hashes are spent.

    With its position in each one's low bits, a plain sort does for the much slower argsort.
    """
    bits = np.uint64(max(len(hashes), 1).bit_length())
    hashes <<= bits
    hashes |= np.arange(len(hashes), dtype=np.uint64)
    hashes.sort()
    at = np.flatnonzero((hashes[1:] ^ hashes[:-1]) >> bits == 0)
    low = (np.uint64(1) << bits) - np.uint64(1)
    return (hashes[at] & low).view(np.int64), (hashes[at + 1] & low).view(np.int64)


def _all_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """From the chain a-b, b-c of entries that are alike, also a-c."""
    goes_on = np.append(second[:-1] == first[1:], False)
    firsts, seconds, at, gap = [first], [second], np.flatnonzero(goes_on), 1
    while len(at):
        firsts.append(first[at])
        seconds.append(second[at + gap])
        at, gap = at[goes_on[at + gap]], gap + 1
    return (first, second) if gap == 1 else (np.concatenate(firsts), np.concatenate(seconds))


def vertex_pairs(shapes: Shapes) -> Matrix:
    """True for some of the pairs that have a vertex in common, both ways, and for no others."""
    stride = 1 + int(shapely.get_num_coordinates(shapes).sum()) // _MOST_VERTICES
    parts, done = [], 0
    for some in np.array_split(shapes, stride):
        xy, owner = shapely.get_coordinates(some, return_index=True)
        hashes = _hashes(xy)
        keep = hashes % np.uint64(stride) == 0 if stride > 1 else slice(None)
        parts.append((xy[keep], owner[keep] + done, hashes[keep]))
        done += len(some)
    xy, owner, hashes = parts[0] if stride == 1 else map(np.concatenate, zip(*parts, strict=True))
    first, second = _side_by_side(hashes)
    points = xy.view(complex).ravel()
    same = points[first] == points[second]
    first, second = first[same], second[same]
    # A run of equal vertices is one vertex of the map.
    starts = np.append(True, first[1:] != second[:-1])[: len(first)]
    vertex = np.cumsum(starts) - 1
    rows, cols = np.append(vertex[starts], vertex), np.append(owner[first[starts]], owner[second])
    incidence = sparse.csr_array(
        (np.ones(len(rows), dtype=bool), (rows, cols)), shape=(starts.sum(), len(shapes))
    )
    return incidence.T.tocsr() @ incidence


def edge_lengths(shapes: Shapes) -> Matrix:
    """For each pair i < j, the length of the segments that both have, vertex for vertex."""
    simple = (shapely.get_type_id(shapes) == 3) & (shapely.get_num_interior_rings(shapes) == 0)
    parts, shape_of_part = shapely.get_parts(shapes[~simple], return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    rings = np.concatenate([shapes[simple], rings])
    owners = np.append(np.flatnonzero(simple), np.flatnonzero(~simple)[shape_of_part[part_of_ring]])
    xy, sizes = shapely.get_coordinates(rings), shapely.get_num_coordinates(rings)
    hashes, points = _hashes(xy), xy.view(complex).ravel()
    hashes[:-1] += hashes[1:]  # the same whichever way the edge runs
    owner = np.repeat(owners.astype(np.int32), sizes)
    owner[np.cumsum(sizes)[sizes > 0] - 1] = -1  # no edge starts at the end of a ring
    first, second = _all_pairs(*_side_by_side(hashes))

    total, n = sparse.csr_array((len(shapes),) * 2), len(shapes)
    order = np.argsort((first >> max(len(xy).bit_length() - 15, 0)).astype(np.int16), kind="stable")
    # The parts are nearly in order, for the cache.
    for part in np.array_split(order, 1 + len(order) // (16 * _BLOCK)):
        a, b = first[part], second[part]
        i, j = owner[a], owner[b]
        real = (i != j) & (i >= 0) & (j >= 0)
        a, b, i, j = a[real], b[real], i[real], j[real]
        p, q, r, s = points[a], points[a + 1], points[b], points[b + 1]
        lengths = np.abs(p - q) * (((p == s) & (q == r)) | ((p == r) & (q == s)))
        total += sparse.csr_array((lengths, (np.minimum(i, j), np.maximum(i, j))), shape=(n, n))
    return total


def box_pairs(shapes: Shapes, margin: float) -> tuple[Ints, Ints]:
    """Each pair whose bounding boxes come within the margin, once.

    The map is cut into strips, and each strip is swept from west to east. That is several times
    faster than an R-tree, which is kept for shapes of very unequal sizes.
    """
    n, (west, south, east, north) = len(shapes), shapely.bounds(shapes).T
    east, north = east + margin, north + margin
    height = max(2 * np.median(north - south), (north.max() - south.min()) / n, 1e-300)
    low, high = (((y - south.min()) / height).astype(np.intp) for y in (south, north))
    if np.sum(high - low) < 10 * n:
        by_west = np.argsort(west)
        last = np.searchsorted(west[by_west], east[by_west], side="right")  # the first beyond it
        rank, step = _runs((high - low + 1)[by_west])
        keys = np.sort((low[by_west][rank] + step) * n + rank)
        strip, rank = np.divmod(keys, n)
        lengths = np.searchsorted(keys, strip * n + last[rank]) - np.arange(len(keys)) - 1
        if lengths.sum() < 50 * n:
            shape, (at, step) = by_west[rank], _runs(lengths)
            other = at + step + 1
            bottom, top, first_strip = south[shape], north[shape], low[shape] == strip
            meet = (
                (bottom[at] <= top[other])
                & (bottom[other] <= top[at])
                & (first_strip[at] | first_strip[other])
            )
            return shape[at[meet]], shape[other[meet]]
    i, j = shapely.STRtree(shapes).query(shapely.box(west - margin, south - margin, east, north))
    return i[i < j], j[i < j]


def _runs(lengths: Ints) -> tuple[Ints, Ints]:
    """For each place in runs of these lengths: which run, and how far along it."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
