"""Rayleigh modes by disba, and random grounds to compare them on."""

import numpy as np

from streamseis.models.modes import rayleigh_modes


def disba_modes(layers, frequency_hz, step_m_s=0.05):
    """The roots of disba's own period equation, from a dense scan.

    Its own search takes fixed steps, and so can pass over a root.
    """
    from disba._cps._surf96 import dltar

    thickness, vp, vs, density = np.array(layers, float).T / 1000
    thickness[-1] = 1
    omega, work = 2 * np.pi * frequency_hz, np.empty((5, 5))

    def positive(velocity_m_s):
        k = 1000 * omega / velocity_m_s
        return dltar(k, omega, thickness, vp, vs, density, 2, -1, work) > 0

    trials = np.arange(1000 * vs[-1] - 1e-6, 600 * vs.min(), -step_m_s)[::-1]
    signs = np.array([positive(velocity) for velocity in trials])
    roots = []
    for left in np.flatnonzero(signs[1:] != signs[:-1]):
        low, high = trials[left : left + 2]
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if positive(middle) == signs[left] else (low, middle)
            )
        roots.append(low)
    return np.array(roots)


def random_ground(seed):
    """Two to six layers in any order of stiffness, at least one over a softer one."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 7)
    vs = np.exp(rng.uniform(np.log(150), np.log(1800), count))
    if (np.diff(vs) > 0).all():
        vs = vs[::-1]
    vs = np.append(vs, vs.max() * rng.uniform(0.9, 1.5))
    return np.column_stack(
        [
            [*rng.uniform(1, 15, count), np.inf],
            vs * rng.uniform(1.6, 4, count + 1),
            vs,
            rng.uniform(1500, 2600, count + 1),
        ]
    )


def disagreement(layers, frequency_hz, step_m_s=0.5):
    """Our number of modes, disba's, and the largest difference in percent."""
    ours = rayleigh_modes(layers, [frequency_hz]).velocity_m_s
    theirs = disba_modes(layers, frequency_hz, step_m_s)
    if len(ours) != len(theirs):
        theirs = disba_modes(layers, frequency_hz, step_m_s / 100)
    if len(ours) != len(theirs):
        return len(ours), len(theirs), np.inf
    return len(ours), len(theirs), 100 * np.abs(ours / theirs - 1).max(initial=0)


def disba_amplitude(layers, frequency_hz, mode, step_m=0.05, deepest_m=150):
    """Aki and Richards' (2002) far field of a vertical force, less 1/sqrt(distance)."""
    from disba import EigenFunction, PhaseDispersion

    model = np.array(layers, float)
    model[-1, 0] = deepest_m - model[:-1, 0].sum()
    counts = np.rint(model[:, 0] / step_m).astype(int)
    fine = np.repeat(model, counts, axis=0)
    fine[:, 0] = step_m
    hertz = frequency_hz * np.array([1.005, 1, 0.995])
    c = 1000 * PhaseDispersion(*model.T / 1000, dc=1e-4)(1 / hertz, mode).velocity
    group = (hertz[0] - hertz[2]) / (hertz[0] / c[0] - hertz[2] / c[2])
    shape = EigenFunction(*fine.T / 1000, dc=1e-3)(1 / frequency_hz, mode)
    energy = 0.5 * np.trapezoid(fine[:, 3] * (shape.ur**2 + shape.uz**2), dx=step_m)
    spreading = np.sqrt(c[1] / (np.pi**2 * frequency_hz))
    return shape.uz[0] ** 2 / (8 * c[1] * group * energy) * spreading
