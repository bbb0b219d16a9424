"""Ward's tree in memory that grows only with the number of points.

Joining the clusters A and B costs h^2 = 2 nA nB / (nA + nB) |mean A - mean B|^2 (Ward
1963). A chain of nearest neighbours finds the exact tree from the means alone, where a
table of distances for a year of 10-minute windows would take 11 GB.
"""

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.floats import Floats


def ward_tree(points: Floats) -> Floats:
    """SciPy's linkage matrix: rows of two nodes, their height and their size.

    >>> ward_tree(np.array([[0.0], [1.0], [5.0]])).round(3).tolist()
    [[0.0, 1.0, 1.0, 2.0], [2.0, 3.0, 5.196, 3.0]]
    """
    total = count = len(points)
    means = np.array((points - points.mean(axis=0)).T, np.float64, order="C")
    squares, shares = np.sum(means**2, axis=0), np.ones(total)  # shares are 1 / size
    nodes, sizes, heights = list(range(total)), [1] * total, [0.0] * total
    joins = np.empty((total - 1, 4))
    chain: list[int] = []
    while count > 1:
        chain = chain or [0]
        a = chain[-1]
        costs = (-2 * means[:, a]) @ means[:, :count]
        costs += squares[:count]
        costs += squares[a]
        costs /= shares[:count] + shares[a]
        costs[a] = np.inf
        b = int(costs.argmin())
        # Only a tie leads back to an earlier link than the last.
        if b not in chain:
            chain.append(b)
            continue
        b = chain[-2]
        del chain[-2:]
        apart = means[:, a] - means[:, b]
        height = np.sqrt(2 * (apart @ apart) / (shares[a] + shares[b]))
        height, size = max(height, heights[a], heights[b]), sizes[a] + sizes[b]
        joins[total - count] = nodes[a], nodes[b], height, size
        mean = (sizes[a] * means[:, a] + sizes[b] * means[:, b]) / size
        a, b = min(a, b), max(a, b)
        means[:, a], squares[a], shares[a] = mean, mean @ mean, 1 / size
        nodes[a], sizes[a], heights[a] = 2 * total - count, size, height
        count -= 1
        means[:, b] = means[:, count]
        squares[b], shares[b] = squares[count], shares[count]
        nodes[b], sizes[b], heights[b] = nodes[count], sizes[count], heights[count]
        chain = [b if link == count else link for link in chain]
    order = np.argsort(joins[:, 2], kind="stable")
    renamed = np.concatenate([np.arange(total), total + np.argsort(order)])
    joins = joins[order]
    joins[:, :2] = np.sort(renamed[joins[:, :2].astype(np.intp)], axis=1)
    return joins


def cut_tree(tree: Floats, count: int) -> NDArray[np.intp]:
    """For each point, the node at the top of its cluster when there are `count`.

    >>> cut_tree(ward_tree(np.array([[0.0], [1.0], [5.0]])), 2)
    array([3, 3, 2])
    """
    total = len(tree) + 1
    tops = list(range(2 * total - 1))
    pairs = tree[: total - count, :2].astype(np.intp).tolist()
    for number, (a, b) in reversed(list(enumerate(pairs))):
        tops[a] = tops[b] = tops[total + number]
    return np.array(tops[:total], np.intp)


def crown(tree: Floats, leaves: NDArray[np.intp]) -> Floats:
    """The tree above a cut, whose nodes `leaves` become the points 0, 1, ..."""
    total, count = len(tree) + 1, len(leaves)
    names = np.zeros(2 * total - 1)
    names[leaves] = np.arange(count)
    names[2 * total - count :] = count + np.arange(count - 1)
    top = tree[total - count :].copy()
    top[:, :2] = names[top[:, :2].astype(np.intp)]
    return top
