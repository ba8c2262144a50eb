"""Keeps track of the constraints that have been added to a problem, as others come and go."""

import uuid
from dataclasses import dataclass, field

from sparsessn.errors import InputError


@dataclass(frozen=True)
class Constraints:
    """The rows of one call of `Solver.add_constraints`, in that solver and its copies."""

    _key: int = field(repr=False, default_factory=lambda: uuid.uuid4().int)


class Handles:
    """The problem began with these numbers of rows and cones."""

    def __init__(self, rows: int, cones: int) -> None:
        self._keys, self._rows, self._cones = [0], [rows], [cones]

    def new(self, rows: int, cones: int) -> Constraints:
        """The handle of this many more."""
        constraints = Constraints()
        self._keys.append(constraints._key)
        self._rows.append(rows)
        self._cones.append(cones)
        return constraints

    def place(self, constraints: Constraints) -> tuple[slice, slice]:
        """Their rows and their cones."""
        k = self._position(constraints)
        row, cone = sum(self._rows[:k]), sum(self._cones[:k])
        return slice(row, row + self._rows[k]), slice(cone, cone + self._cones[k])

    def remove(self, constraints: Constraints) -> None:
        k = self._position(constraints)
        del self._keys[k], self._rows[k], self._cones[k]

    def copy(self) -> "Handles":
        twin = Handles(0, 0)
        twin._keys, twin._rows, twin._cones = [*self._keys], [*self._rows], [*self._cones]
        return twin

    def _position(self, constraints: Constraints) -> int:
        if not isinstance(constraints, Constraints):
            kind = type(constraints).__name__
            raise InputError(f"constraints must be a handle from add_constraints, not {kind}")
        if constraints._key not in self._keys:
            raise InputError("these constraints have been removed, or belong to another Solver")
        return self._keys.index(constraints._key)
