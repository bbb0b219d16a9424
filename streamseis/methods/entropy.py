"""Permutation entropy (Bandt and Pompe 2002) in a window that slides by one sample.

    H = -sum(p log p) / log(order!)

where p is the share of each ordering of `order` samples, `delay` apart, in the window.
As in Unakafova and Keller (2013), the cost per sample does not grow with the window:
the counters of several orderings share one 64-bit word, a cumulative sum of the words
gives every window's counts, and `p log p` comes from a table.
"""

from functools import lru_cache
from math import factorial, log

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError

HIGHEST_ORDER = 6
LONGEST_WINDOW = 2**16 - 1
#: So many samples at a time stay in the processor's cache.
_BLOCK = 2**14


def _orderings(
    samples: NDArray[np.generic], order: int, delay: int
) -> NDArray[np.uint64]:
    """The number of each ordering. Of two equal samples, the earlier is the lower."""
    count = samples.shape[1] - (order - 1) * delay
    kind = np.uint8 if factorial(order) < 2**8 else np.uint16
    falls = [
        np.greater(samples[:, : -apart * delay], samples[:, apart * delay :])
        for apart in range(1, order)
    ]
    code = np.zeros((len(samples), count), kind)
    for first in range(order - 1):
        code *= order - first
        for fall in falls[: order - 1 - first]:
            code += fall.view(np.uint8)[:, first * delay : first * delay + count]
    return code


@lru_cache(maxsize=8)
def _terms(total: int, order: int) -> NDArray[np.float32]:
    """What 16 bits of counters add to the entropy: two counts, or one large one."""
    share = np.arange(total + 1) / total
    terms = -share * np.log(np.where(share > 0, share, 1)) / log(factorial(order))
    if total < 2**8:
        terms = (terms[:, None] + np.pad(terms, (0, 255 - total))).ravel()
    return terms.astype(np.float32)


def _block(
    samples: NDArray[np.generic], window: int, order: int, delay: int
) -> NDArray[np.floating]:
    total, kinds = window - (order - 1) * delay, factorial(order)
    terms, bits = _terms(total, order), 8 if total < 2**8 else 16
    code = _orderings(samples, order, delay)
    sums = np.zeros((len(code), code.shape[1] + 1), np.uint64)
    shape = len(code), code.shape[1] + 1 - total
    entropy = np.zeros(shape, np.float32 if order < 5 else np.float64)
    for low in range(0, kinds, 64 // bits):
        # A shift by 64 bits or more gives zero: that ordering is another word's.
        shifts = code * np.uint16(bits) - np.uint16(low * bits)
        np.left_shift(np.uint64(1), shifts, out=sums[:, 1:])
        # Counters overflow into each other, but a difference undoes that.
        np.cumsum(sums, axis=1, out=sums)
        counts = (sums[:, total:] - sums[:, :-total]).view(np.int64)
        for _ in range(min((kinds - low) * bits // 16, 4)):
            entropy += terms.take(counts & 0xFFFF, mode="wrap")
            counts >>= 16
    return entropy


def permutation_entropy(
    samples: NDArray[np.generic], window: int, *, order: int = 3, delay: int = 1
) -> NDArray[np.float32]:
    """The entropy, 0 to 1, of every `window` successive samples along the last axis.

    Value k is that of samples k to k + window, and NaN if one of them is.

    >>> permutation_entropy(np.array([4, 7, 9, 10, 6, 11, 3, 2]), 7).round(4)
    array([0.5888, 0.8689], dtype=float32)
    """
    if not 2 <= order <= HIGHEST_ORDER or delay < 1:
        raise InputError(
            f"the order must be 2 to {HIGHEST_ORDER} and the delay 1 or more, not "
            f"{order} and {delay}"
        )
    if not (order - 1) * delay < window <= LONGEST_WINDOW:
        raise InputError(
            f"the window must hold {(order - 1) * delay + 1} to {LONGEST_WINDOW} "
            f"samples, not {window}"
        )
    count = max(samples.shape[-1] - window + 1, 0)
    entropy = np.empty((*samples.shape[:-1], count), np.float32)
    if not entropy.size:
        return entropy
    rows, out = samples.reshape(-1, samples.shape[-1]), entropy.reshape(-1, count)
    width = min(count, max(_BLOCK, 4 * window))
    height = max(_BLOCK // width, 1)
    for top in range(0, len(rows), height):
        for left in range(0, count, width):
            part = rows[top : top + height, left : left + width + window - 1]
            result = out[top : top + height, left : left + width]
            result[:] = _block(part, window, order, delay)
            if part.dtype.kind == "f" and np.isnan(part.max()):
                gaps = np.cumsum(np.isnan(np.pad(part, ((0, 0), (1, 0)))), axis=1)
                result[gaps[:, window:] > gaps[:, :-window]] = np.nan
    return entropy
