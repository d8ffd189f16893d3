"""Spanning trees."""

import numpy as np

from storeplace.model.arrays import Floats, Indices
from storeplace.model.links import Links


def spanning_tree(links: Links, size: int, *weights: Floats) -> Indices:
    """The minimum spanning tree of connected, merged `links`, comparing them by `weights` in turn."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    # SciPy takes a weight of zero for no link, so it gets ranks, which also say which links it chose.
    order = np.lexsort(weights[::-1])
    ranks = coo_array((np.arange(1.0, len(links) + 1), (links.tail[order], links.head[order])), shape=(size, size))
    return np.sort(order[minimum_spanning_tree(ranks).data.astype(np.intp) - 1]).astype(np.int32)
