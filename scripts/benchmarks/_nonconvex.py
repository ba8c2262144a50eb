"""Sparse nonconvex models, each with about n variables and a start that needs no insight."""

import casadi as ca
import numpy as np

from scripts.benchmarks._symbolic import Model


def swing_up(n: int) -> Model:
    """Swing up a pole on a cart with the least effort, by Hermite and Simpson's collocation."""
    knots, seconds, cart, pole, length, gravity = n // 10 * 2 + 1, 2.0, 1.0, 0.3, 0.5, 9.81
    x = ca.SX.sym("x", 5, knots)
    _, angle, speed, spin, force = ca.vertsplit(x)
    sin, cos = ca.sin(angle), ca.cos(angle)
    push = (force + pole * sin * (length * spin**2 + gravity * cos)) / (cart + pole * sin**2)
    rates = ca.vertcat(speed, spin, push, -(push * cos + gravity * sin) / length)

    h, goal = 2 * seconds / (knots - 1), np.array([1, np.pi, 0, 0, 0])
    (s0, s1, s2), (r0, r1, r2), (f0, f1, f2) = (
        (v[:, 0:-1:2], v[:, 1::2], v[:, 2::2]) for v in (x[:4, :], rates, force)
    )
    defects = s1 - (s0 + s2) / 2 - h / 8 * (r0 - r2), s2 - s0 - h / 6 * (r0 + 4 * r1 + r2)
    equal = ca.veccat(*defects, x[:4, 0], x[:4, -1] - goal[:4])
    limits = np.tile([2, np.inf, np.inf, np.inf, 10], knots)
    effort = h / 6 * ca.sum2(f0**2 + 4 * f1**2 + f2**2)
    start = np.linspace(0 * goal, goal, knots).ravel()
    return Model(ca.vec(x), start, effort, equal, lower=-limits, upper=limits)


def chain(n: int) -> Model:
    """A chain of length 4 hangs from the heights 1 and 3, a unit apart, by the trapezoid rule."""
    knots = n // 2
    x, h, t = ca.SX.sym("x", 2, knots), 1 / (knots - 1), np.linspace(0, 1, knots)
    height, slope = ca.vertsplit(x)
    arc = ca.sqrt(1 + slope**2)

    def pieces(v: ca.SX) -> ca.SX:
        return h / 2 * (v[1:] + v[:-1])

    ends = height[0] - 1, height[-1] - 3, ca.sum2(pieces(arc)) - 4
    equal = ca.veccat(height[1:] - height[:-1] - pieces(slope), *ends)
    start = np.column_stack((1 + 4 * t**2 - 2 * t, 8 * t - 2)).ravel()
    return Model(ca.vec(x), start, ca.sum2(pieces(height * arc)), equal)


def links(n: int) -> Model:
    """Rigid links of length 2 in all hang from (0, 1) and (1, 1.5), above a sloping floor."""
    count = n // 2
    x = ca.SX.sym("x", 2, count + 1)
    lengths = ca.sum1((x[:, 1:] - x[:, :-1]) ** 2) * (count / 2) ** 2 - 1
    equal = ca.veccat(lengths, x[:, 0] - [0, 1], x[:, -1] - [1, 1.5])
    t = np.linspace(0, 1, count + 1)
    start = np.column_stack((t, 1 + t / 2 - 2 * t * (1 - t))).ravel()
    floor = x[1, :] - 0.45 - x[0, :] / 5
    return Model(ca.vec(x), start, ca.sum2(x[1, :]) / count, equal, floor.T)


def landing(n: int) -> Model:
    """Land with the least fuel, against drag and round three balls. The thrust lies in a cone."""
    knots, seconds, drag, burn = n // 11 + 1, 8.0, 0.05, 0.03
    x = ca.SX.sym("x", 11, knots)
    place, velocity, mass, thrust, throttle = ca.vertsplit(x, [0, 3, 6, 7, 10, 11])
    air = drag * ca.repmat(ca.sqrt(ca.sum1(velocity**2) + 1e-2), 3) * velocity
    pull = (thrust - air) / ca.repmat(mass, 3) - ca.repmat(ca.DM([0, 0, 1]), 1, knots)
    rates, h = ca.vertcat(velocity, pull, -burn * throttle), seconds / (knots - 1)
    defects = x[:7, 1:] - x[:7, :-1] - h / 2 * (rates[:, 1:] + rates[:, :-1])

    first = np.array([8, 3, 6, -1, 0, -0.5, 2, 0, 0, 2, 2.5])
    last = np.array([0, 0, 0, 0, 0, 0, 1.5, 0, 0, 2, 2.5])
    equal = ca.veccat(defects, x[:7, 0] - first[:7], x[:6, -1])
    balls = ([6, 2.4, 4.8], 1.0), ([3.5, 1, 3], 1.2), ([1.5, 1, 1], 0.7)
    clear = [ca.sum1((place - ca.repmat(ca.DM(c), 1, knots)) ** 2) - r**2 for c, r in balls]
    upright = thrust[2, :] - np.cos(np.pi / 4) * throttle
    lower, upper = np.full((2, knots, 11), [[[-np.inf]], [[np.inf]]])
    lower[:, 2], lower[:, 6], lower[:, 10], upper[:, 10] = 0, 1, 0.8, 4
    start, cones = np.linspace(first, last, knots).ravel(), ca.vertcat(throttle, thrust)
    above = ca.veccat(*clear, upright)
    return Model(ca.vec(x), start, -mass[-1], equal, above, cones, lower.ravel(), upper.ravel())


KINDS = {"swing-up": swing_up, "chain": chain, "landing": landing, "links": links}
