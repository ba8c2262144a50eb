"""`functools.cached_property` without a lock.

Python 3.11 holds one lock for all instances of a class while any computes its value. Solves in two
threads would wait for each other, and a child that is forked meanwhile would wait for ever.
"""

import functools
import sys
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = vars(instance)[self.attrname] = self.func(instance)
            return value
