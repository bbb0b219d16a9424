"""Coda from the 2-D wave equation in a slab of ice with cracks and soft patches.

Nothing here knows of paths, take-off directions or correlation. By reciprocity, each
channel is fired as a source once, and the field that it leaves around a family's place
is the seismogram of a source anywhere there.
"""

import numpy as np
import scipy.fft

VELOCITY_M_S = 1612.0
_DX_M, _DT_S, _CELLS, _STEPS = 4.0, 1e-3, 112, 2600
#: Families lie around these cells, and stations at those.
_PLACES = [(28, 30), (84, 28), (56, 22), (24, 72), (88, 70), (56, 84)]
_STATIONS = [(44, 48), (68, 46), (66, 62), (46, 64)]
_HALF = 9


def _medium(rng, cracks):
    """The squared Courant number, zero in cracks, and the loss in each step."""
    rows, columns = np.indices((_CELLS, _CELLS))
    speed = np.full((_CELLS, _CELLS), VELOCITY_M_S)
    for row, column, radius in rng.uniform((0, 0, 1), (_CELLS, _CELLS, 2.5), (90, 3)):
        speed[np.hypot(rows - row, columns - column) < radius] *= rng.uniform(0.6, 0.8)
    for row, column, turn in rng.uniform(
        0, (_CELLS - 5, _CELLS - 5, np.pi), (cracks, 3)
    ):
        for along in np.arange(-2, 2.1, 0.5):
            speed[
                int(row + along * np.sin(turn)), int(column + along * np.cos(turn))
            ] = 0
    for places, clear in (_PLACES, 4.5), (_STATIONS, 2):
        for row, column in places:
            speed[np.hypot(rows - row, columns - column) <= clear] = VELOCITY_M_S
    # Three edges are cliffs; waves leave through the fourth, and Q is about 150.
    loss = 5e-4 + 0.04 * np.clip((columns - _CELLS + 14) / 14, 0, 1) ** 2
    return ((speed * _DT_S / _DX_M) ** 2).astype(np.float32), loss.astype(np.float32)


def _fire(courant, loss, cells):
    """Families by samples at 500 Hz by rows by columns, for signed source cells."""
    now, before = np.zeros((2, _CELLS + 4, _CELLS + 4), np.float32)
    phase = (np.pi * 26 * (np.arange(_STEPS) * _DT_S - 0.05)) ** 2
    ricker = (1 - 2 * phase) * np.exp(-phase)
    around = np.arange(-_HALF, _HALF + 1) + 2
    near = np.array(
        [(r + around[:, None]) * (_CELLS + 4) + c + around for r, c in _PLACES]
    )
    record = np.empty((_STEPS // 2, *near.shape), np.float32)
    inner, fade, keep = np.s_[2:-2, 2:-2], 1 / (1 + loss), 1 - loss
    for step in range(_STEPS):
        next_to = now[1:-3, 2:-2] + now[3:-1, 2:-2] + now[2:-2, 1:-3] + now[2:-2, 3:-1]
        beyond = now[:-4, 2:-2] + now[4:, 2:-2] + now[2:-2, :-4] + now[2:-2, 4:]
        curvature = 4 / 3 * next_to - beyond / 12 - 5 * now[inner]
        before[inner] = fade * (
            2 * now[inner] - keep * before[inner] + courant * curvature
        )
        now, before = before, now
        for row, column, sign in cells if step < 120 else ():
            now[row + 2, column + 2] += sign * ricker[step]
        if step % 2 == 0:
            record[step // 2] = now.take(near)
    return record.swapaxes(0, 1)


class GridSource:
    """One family's place in the slab, with the interface of the path-sum source."""

    def __init__(self, fields, first_arrival_s):
        self._fields, self.first_arrival_s = fields, first_arrival_s

    def seismograms(self, moved_m, dvv=0.0, late_s=0.0):
        """The field between the cells; the third coordinate is ignored."""
        assert not dvv
        away = np.arange(-_HALF, _HALF + 1) - np.asarray(moved_m)[:2, None] / _DX_M
        kernels = np.sinc(away) * np.cos(np.pi / 2 * np.clip(away / 4, -1, 1)) ** 2
        traces = self._fields @ np.outer(*kernels).ravel().astype(np.float32)
        delay = np.exp(-2j * np.pi * np.fft.rfftfreq(1500, 2 * _DT_S) * late_s)
        return scipy.fft.irfft(scipy.fft.rfft(traces, 1500) * delay)[:, : _STEPS // 2]


def grid_sources(seed, stations=4, cracks=30):
    """Six families in one medium. A station records the field and its two gradients."""
    courant, loss = _medium(np.random.default_rng([seed, 9]), cracks)
    fired = []
    for row, column in _STATIONS[:stations]:
        for cells in (
            [(row + 1, column, 1.3), (row - 1, column, -1.3)],
            [(row, column + 1, 1.3), (row, column - 1, -1.3)],
            [(row, column, 1)],
        ):
            fired.append(_fire(courant, loss, cells))
    sources = []
    for number, place in enumerate(_PLACES):
        nearest = min(np.hypot(*np.subtract(place, at)) for at in _STATIONS[:stations])
        fields = np.array([one[number].reshape(_STEPS // 2, -1) for one in fired])
        sources.append(GridSource(fields, nearest * _DX_M / VELOCITY_M_S + 0.02))
    return sources
