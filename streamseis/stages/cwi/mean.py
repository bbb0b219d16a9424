"""dv/v and coda Q averaged over the families."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from streamseis.engine.stage import Step
from streamseis.methods.averages import weighted_mean
from streamseis.stages.cwi.family import Followed
from streamseis.stages.cwi.medium import Change
from streamseis.stages.cwi.rows import MEAN, Coda
from streamseis.times import EARLIEST


def mean_rows(
    step: Step, since_ns: int, rows: Sequence[Coda], families: Mapping[str, Followed]
) -> Iterator[Coda]:
    """The means of all bins from `since_ns` on, given all the families' rows in them.

    Each family's dv/v starts from zero in its own first bin. There it takes on the mean
    of the others, so that a family that comes or goes makes no step.
    """
    for family in families.values():
        if family.joined and family.joined[0] >= since_ns:
            family.joined = None
    by_bin = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.time, row.family)):
        if row.dvv_percent is not None and row.family in families:
            by_bin[row.time].append(row)
    mean = None
    for start_ns, found in by_bin.items():
        known = [
            (row.dvv_percent + joined[1].dvv, row.error_percent, joined[1].error)
            for row in found
            if (joined := families[row.family].joined) and row.dvv_percent is not None
        ]
        mean = _weighted(np.array(known)) if known else mean or _before(step, since_ns)
        # With new families alone, the last level is carried on and nothing is measured.
        measured, mean = bool(known) or mean is None, mean or Change()
        for row in found:
            family = families[row.family]
            offset = Change(mean.dvv - (row.dvv_percent or 0.0), mean.error)
            family.joined = family.joined or (start_ns, offset)
        inverse = [1 / row.qc for row in found if row.qc]
        yield Coda(
            time=start_ns,
            family=MEAN,
            dvv_percent=mean.dvv if measured else None,
            error_percent=mean.error if measured else None,
            qc=len(inverse) / sum(inverse) if inverse else None,
            events=sum(row.events for row in found),
            families=len(found),
            quality="ok" if measured else "unlinked",
        )


def _weighted(known: np.ndarray) -> Change:
    """From rows of value, error and the offset's error, which does not average out."""
    values, errors, offset_errors = known.T
    weights = 1 / np.maximum(errors, 1e-9) ** 2
    mean, variance = weighted_mean(values, weights)
    common = np.average(offset_errors, weights=weights)
    return Change(mean, math.sqrt(variance + common**2))


def _before(step: Step, time_ns: int) -> Change | None:
    rows = step.history(Coda, EARLIEST, time_ns, family=MEAN, quality="ok")
    for row in deque(rows, maxlen=1):
        return Change(row.dvv_percent or 0.0, row.error_percent or 0.0)
    return None
