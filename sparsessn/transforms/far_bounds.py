"""Leaves out the bounds that probably stand for "none".

One bound of 1e20 would set the scale of the whole problem, and hide every other row from the KKT
error. So points are judged without these bounds too, and the judge checks them at the end.
"""

from typing import Self

import numpy as np

from sparsessn.cones import Nonnegative
from sparsessn.linalg.types import Array
from sparsessn.model.original import Original
from sparsessn.model.program import rows_in
from sparsessn.transforms.base import Options, Stage, Transform

# Models write "no bound" as 1e20 or the like. From here on such a bound costs the others digits.
_FAR = 1e12


class FarBounds(Transform):
    """It acts on the caller's own rows, so it comes first."""

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        problem = source.original.problem
        far = (source.b >= _FAR) & (source.b < np.inf)
        if not (
            options.on_trial
            and far.any()
            and (far := far & rows_in(Nonnegative, problem.cones)).any()
        ):
            return source
        self._far = far
        relaxed = problem._updated(b=np.where(far, np.inf, source.b))
        return Stage.of(Original(relaxed, source.original))

    def broken_by(self, x: Array) -> bool:
        """Whether the point breaks a bound that is left out."""
        if self.target is self.source:
            return False
        return bool((self.source.A.dot(x) > self.source.b)[self._far].any())
