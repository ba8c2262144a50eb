"""The iteration log."""

import sys

from sparsessn.model.result import Iteration

_HEADER = (
    f"{'iter':>5}  {'method':<20}{'objective':>17}{'primal':>10}{'dual':>10}{'gap':>10}"
    f"{'step':>9}{'krylov':>8}{'seconds':>9}"
)


def report(iteration: Iteration) -> None:
    """Print one line to standard error, under a header if it is the first."""
    if iteration.number == 1:
        print(_HEADER, file=sys.stderr)
    residuals = iteration.residuals
    print(
        f"{iteration.number:5d}  {iteration.method:<20}{iteration.objective:17.9e}"
        f"{residuals.primal:10.1e}{residuals.dual:10.1e}{residuals.gap:10.1e}"
        f"{iteration.step:9.2g}{iteration.krylov_iterations:8d}{iteration.seconds:9.2f}",
        file=sys.stderr,
        flush=True,
    )
