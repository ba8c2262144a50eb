"""Counts the work of a solve, and ends it at the time limit."""

import math
import time


class OutOfTimeError(Exception):
    """The time limit has passed."""


class Meter:
    """`deadline` is a reading of `time.perf_counter`."""

    def __init__(self, deadline: float = math.inf) -> None:
        self.deadline = deadline
        self.krylov_steps = 0

    def check_time(self) -> None:
        if time.perf_counter() > self.deadline:
            raise OutOfTimeError
