"""AC optimal power flow in polar form, from a MATPOWER case with quadratic costs."""

import gzip
import re
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from scripts.benchmarks._symbolic import Model
from sparsessn import InputError
from sparsessn.linalg.types import Array, Indices

_ISOLATED, _REFERENCE = 4, 3


def power_flow(path: Path, noise: float = 0.0, seed: int = 0) -> Model:
    """From a flat start. Each bus's load is multiplied by 1 + noise·(a standard normal)."""
    case = _read(path)
    base, buses = case["baseMVA"].item(), case["bus"][case["bus"][:, 1] != _ISOLATED]
    running = (case["gen"][:, 7] > 0) & np.isin(case["gen"][:, 0], buses[:, 0])
    units, costs, lines = case["gen"][running], case["gencost"][running], case["branch"]
    lines = lines[(lines[:, 10] > 0) & np.isin(lines[:, :2], buses[:, 0]).all(axis=1)]
    if (costs[:, [0, 3]] != [2, 3]).any():
        raise InputError(f"{path} has a cost that is not a quadratic")
    order = np.argsort(buses[:, 0])
    site, tail, head = (
        order[np.searchsorted(buses[:, 0], numbers, sorter=order)]
        for numbers in (units[:, 0], lines[:, 0], lines[:, 1])
    )

    sizes = [len(buses)] * 2 + [len(units)] * 2 + [len(lines)] * 4
    x = ca.SX.sym("x", sum(sizes))
    angle, volts, p, q, *flows = ca.vertsplit(x, [0, *np.cumsum(sizes).tolist()])
    across = angle[tail.tolist()] - angle[head.tolist()]
    sent = _flows(lines, volts[tail.tolist()], volts[head.tolist()], across)
    growth = 1 + noise * np.random.default_rng(seed).standard_normal(len(buses))
    made, out, back = (_summing(at, len(buses)) for at in (site, tail, head))
    pd, qd, conductance, susceptance = buses[:, 2:6].T / base
    equal = ca.vertcat(
        made @ p - out @ flows[0] - back @ flows[2] - growth * pd - conductance * volts**2,
        made @ q - out @ flows[1] - back @ flows[3] - growth * qd + susceptance * volts**2,
        ca.vertcat(*flows) - ca.vertcat(*sent),
        angle[np.flatnonzero(buses[:, 1] == _REFERENCE).tolist()],
    )
    above = ca.vertcat(across - np.radians(lines[:, 11]), np.radians(lines[:, 12]) - across)
    ends = [ca.horzcat(lines[:, 5] / base, *flows[k : k + 2]) for k in (0, 2)]
    cones = ca.vertcat(*ends)[np.flatnonzero(np.tile(lines[:, 5], 2) > 0).tolist(), :].T

    lower, upper, start = (
        np.full(x.numel(), -np.inf),
        np.full(x.numel(), np.inf),
        np.zeros(x.numel()),
    )
    limited = slice(sizes[0], sum(sizes[:4]))
    lower[limited] = np.concatenate((buses[:, 12], units[:, 9] / base, units[:, 4] / base))
    upper[limited] = np.concatenate((buses[:, 11], units[:, 8] / base, units[:, 3] / base))
    start[sizes[0] : 2 * sizes[0]] = 1.0
    cost = ca.sum1(costs[:, 4] * (base * p) ** 2 + costs[:, 5] * base * p + costs[:, 6])
    return Model(x, start, cost, equal, above, cones, lower, upper)


def _flows(lines: Array, near: Any, far: Any, across: Any) -> list[Any]:
    """Active and reactive power into each line at its tail, and then at its head."""
    series, charging = 1 / (lines[:, 2] + 1j * lines[:, 3]), lines[:, 4] / 2
    g, b = series.real, series.imag
    near, across = near / np.where(lines[:, 8], lines[:, 8], 1), across - np.radians(lines[:, 9])
    cos, sin = near * far * ca.cos(across), near * far * ca.sin(across)
    return [
        g * (near**2 - cos) - b * sin,
        b * cos - g * sin - (b + charging) * near**2,
        g * (far**2 - cos) + b * sin,
        b * cos + g * sin - (b + charging) * far**2,
    ]


def _summing(buses: Indices, count: int) -> Any:
    places = buses, np.arange(len(buses))
    return ca.DM(sp.csc_matrix((np.ones(len(buses)), places), shape=(count, len(buses))))


def _read(path: Path) -> dict[str, Array]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", errors="replace") as file:
        text = "\n".join(line.partition("%")[0] for line in file)
    found = dict(re.findall(r"mpc\.(\w+)\s*=\s*(\[[^\]]*|[\d.]+)", text))
    case = {}
    for name in "baseMVA", "bus", "gen", "gencost", "branch":
        if name not in found:
            raise InputError(f"{path} is no MATPOWER case: it has no mpc.{name}")
        case[name] = np.loadtxt(found[name].lstrip("[").replace(";", "\n").splitlines(), ndmin=2)
    return case
