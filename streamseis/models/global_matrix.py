"""The global matrix of Rayleigh waves in flat layers, in its stiffness form.

The boundary conditions of all interfaces make one matrix, singular at a mode (Knopoff
1964; Lowe 1995). With the displacements of the interfaces as unknowns (Kausel and
Roesset 1981) it is real, symmetric and block tridiagonal. That has two uses: it holds
only `tan` and `tanh`, so nothing overflows however thick or stiff a layer is; and the
signs of its pivots count the modes (Wittrick and Williams 1971), so a search knows
how many it has to find.

Lengths are in units of 1/k. For a layer of half thickness d at phase velocity c,

    s = c^2/vs^2    q^2 = s - 1    p^2 = c^2/vp^2 - 1
    Tp = tan(p d)/p    Tq = tan(q d)/q    Fs = Tq + p^2 Tp    Fa = Tp + q^2 Tq

and the stiffness of its lower face, in motion symmetric and antisymmetric about its
middle, is

    Ks = mu [[-s p^2 Tp Tq / Fs, 2 - s Tq / Fs], [2 - s Tq / Fs, s / Fs]]
    Ka = mu [[s / Fa, 2 - s Tp / Fa], [2 - s Tp / Fa, -s q^2 Tp Tq / Fa]]

Fs and Fa vanish at the modes of the layer clamped on both faces. Both rise with
frequency from pole to pole, so the poles of the tangents count those modes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.floats import Floats

_TINY = 1e-300


class Condensed(NamedTuple):
    """What elimination from the half-space up to the surface tells."""

    #: Modes of this wavenumber below this frequency. It steps by one at each root.
    modes_below: NDArray[np.int64]
    #: Logarithm of the size of the determinant, freed of poles and of growth.
    log_size: Floats
    #: Vertical displacement of the surface per unit of vertical stress, times k.
    compliance: Floats


def _tangent(square: Floats, half: Floats) -> tuple[Floats, Floats, Floats]:
    """`tan(p d)/p`, its poles passed so far, and `1/cos(p d)^2` where p is real."""
    root = np.sqrt(np.abs(square) + 1e-30)
    angle = root * half
    turning = np.where(square > 0, angle, 0.0)
    tangent = np.tan(turning)
    ratio = (tangent + np.tanh(angle - turning)) / root
    return ratio, np.floor(turning / np.pi + 0.5), 1 + tangent * tangent


def _negative(corner: Floats, determinant: Floats) -> Floats:
    """Negative eigenvalues of a symmetric 2 by 2 matrix."""
    return np.where(determinant < 0, 1.0, 2.0 * (corner < 0))


def condense(layers: Floats, omega: Floats, velocity: Floats) -> Condensed:
    """Eliminate the global matrix at pairs of angular frequency and phase velocity.

    `layers[i, j]` is column j of layer i: a number, or an array that broadcasts with
    the other two. Velocities must not exceed the half-space's Vs.

    A half-space with Poisson's ratio 0.25 has its one mode at 0.9194 Vs:

    >>> rock = np.array([[np.inf, 3**0.5 * 1000, 1000, 2000]])
    >>> condense(rock, np.ones(2), np.array([919.3, 919.5])).modes_below.tolist()
    [0, 1]
    """
    square = velocity * velocity
    half_k = 0.5 * omega / velocity
    _, vp, vs, density = layers[-1]
    unit = density * vs * vs
    s = square / (vs * vs)
    decay_p, decay_s = np.sqrt(1 - square / (vp * vp)), np.sqrt(np.maximum(1 - s, 0))
    scale = s / (1 - decay_p * decay_s)
    xx, xz, zz = scale * decay_p, scale - 2, scale * decay_s
    count = np.zeros_like(half_k)
    log_size = np.zeros_like(half_k)

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for thickness, vp, vs, density in layers[-2::-1]:
            half, mu = half_k * thickness, 0.5 * density * vs * vs / unit
            s = square / (vs * vs)
            p2, q2 = square / (vp * vp) - 1, s - 1
            tp, poles_p, secant_p = _tangent(p2, half)
            tq, poles_q, secant_q = _tangent(q2, half)
            fs, fa = tq + p2 * tp, tp + q2 * tq
            count += 2 * (poles_p + poles_q) - (fs < 0) - (fa < 0)

            # M = (Ks + Ka)/2 acts on a face itself, N = (Ks - Ka)/2 across the layer.
            szz, axx = mu * s / fs, mu * s / fa
            sxx, azz = -p2 * tp * tq * szz, -q2 * tp * tq * axx
            sxz, axz = tq * szz, tp * axx
            mxx, mxz, mzz = sxx + axx, 4 * mu - sxz - axz, szz + azz
            nxx, nxz, nzz = sxx - axx, axz - sxz, szz - azz

            xx, xz, zz = xx + mxx, xz + mxz, zz + mzz
            pivot = xx * zz - xz * xz
            count += _negative(xx, pivot)
            size = pivot * fs * fa / (s * s * secant_p * secant_q)
            log_size += np.log(np.abs(size) + _TINY)

            # The stiffness of the upper face is M - N pivot^-1 N, mirrored in z.
            ax, az = (zz * nxx - xz * nxz) / pivot, (xx * nxz - xz * nxx) / pivot
            bx, bz = (zz * nxz - xz * nzz) / pivot, (xx * nzz - xz * nxz) / pivot
            xx = mxx - nxx * ax - nxz * az
            xz = nxx * bx + nxz * bz - mxz
            zz = mzz - nxz * bx - nzz * bz

        pivot = xx * zz - xz * xz
        count += _negative(xx, pivot)
        log_size += np.log(np.abs(pivot) + _TINY)
        return Condensed(count.astype(np.int64), log_size, xx / (pivot * unit))
