"""Permutation entropy (Bandt and Pompe 2002) in a window that slides by one sample.

    H = -sum(p log p) / log(order!)

where p is the share of each ordering of `order` samples, `delay` apart, in the window.
As in Unakafova and Keller (2013), the cost per sample does not grow with the window:
each ordering is counted by a sliding sum, two to a 16-bit word where the counts fit
into bytes, and `p log p` comes from a table.
"""

from functools import lru_cache
from math import factorial, log
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.methods.masks import any_between
from streamseis.methods.sliding import moving_sums

HIGHEST_ORDER = 6
LONGEST_WINDOW = 2**16 - 1
#: So many samples at a time stay in the processor's cache.
_BLOCK = 2**15


def _orderings(
    samples: NDArray[np.generic], order: int, delay: int
) -> NDArray[np.uint16]:
    """The number of each ordering. Of two equal samples, the earlier is the lower."""
    count = len(samples) - (order - 1) * delay
    falls = [
        np.greater(samples[: -apart * delay], samples[apart * delay :]).view(np.uint8)
        for apart in range(1, order)
    ]
    code: NDArray[Any] = np.zeros(count, np.uint8 if order < 6 else np.uint16)
    for first in range(order - 1):
        code *= order - first
        for fall in falls[: order - 1 - first]:
            code += fall[first * delay : first * delay + count]
    return code.astype(np.uint16)


@lru_cache(maxsize=8)
def _terms(total: int, order: int) -> NDArray[np.float32]:
    """What 16 bits of counters add to the entropy: two counts, or one large one."""
    share = np.arange(total + 1) / total
    terms = -share * np.log(np.where(share > 0, share, 1)) / log(factorial(order))
    if total < 2**8:
        terms = (terms[:, None] + np.pad(terms, (0, 255 - total))).ravel()
    return terms.astype(np.float32)


def _entropies(
    samples: NDArray[np.generic], window: int, order: int, delay: int
) -> NDArray[np.floating]:
    total = window - (order - 1) * delay
    terms, code = _terms(total, order), _orderings(samples, order, delay)
    count = len(samples) - window + 1
    entropy: NDArray[Any] = np.zeros(count, np.float32 if order < 5 else np.float64)
    for kind in range(0, factorial(order), 2 if total < 2**8 else 1):
        if total < 2**8:
            # A shift by 16 bits or more gives zero: that ordering is another word's.
            words = np.uint16(1) << ((code - np.uint16(kind)) * np.uint16(8))
            counts = moving_sums(words, total)
        else:
            # The sums overflow, but a difference undoes that.
            sums = np.zeros(len(code) + 1, np.uint16)
            np.cumsum(code == kind, out=sums[1:])
            counts = sums[total:] - sums[:-total]
        entropy += terms.take(counts, mode="wrap")
    if samples.dtype.kind == "f" and np.isnan(samples.max()):
        starts = np.arange(count)
        entropy[any_between(np.isnan(samples), starts, starts + window)] = np.nan
    return entropy


def permutation_entropy(
    samples: NDArray[np.generic], window: int, *, order: int = 3, delay: int = 1
) -> NDArray[np.float32]:
    """The entropy, 0 to 1, of every `window` successive samples along the last axis.

    Value k is that of samples k to k + window, and NaN if one of them is.

    >>> permutation_entropy(np.array([4, 7, 9, 10, 6, 11, 3, 2]), 7).round(4)
    array([0.5888, 0.7435], dtype=float32)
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
    # The rows are joined end to end, and windows that span two of them left out.
    joined, entropy = samples.ravel(), np.empty(samples.size, np.float32)
    size = max(_BLOCK, 4 * window)
    for first in range(0, len(joined) - window + 1, size):
        part = _entropies(
            joined[first : first + size + window - 1], window, order, delay
        )
        entropy[first : first + len(part)] = part
    count = max(samples.shape[-1] - window + 1, 0)
    return entropy.reshape(samples.shape)[..., :count]
