"""`Solver`; the limits, best point and log of a run; the cost model; and `auto`."""
