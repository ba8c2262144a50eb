"""A `Solver`'s problem twice over: the one that the caller sees, and may edit in place, and a
checked copy. The caller cannot reach the copy, so the work that is kept for it stays true.
"""

from sparsessn.model.bounds import BoundRows
from sparsessn.model.edits import Changes
from sparsessn.model.program import ConicProgram


class Held:
    """Each edit gives a new copy, in which the arrays that stay are the same objects."""

    def __init__(self, problem: ConicProgram) -> None:
        self.shown, self._seen = problem, problem._copies()
        """The caller's problem, and its arrays when they were last looked at."""
        self.checked = problem._with(self._seen)
        self._bounds = BoundRows(self.checked)

    def change(self, changes: Changes) -> None:
        shown = self.shown._with(changes)
        copies = shown._copies(changes.keys() & self._seen.keys(), self.checked)
        self.shown, self.checked = shown, self.checked._with(changes | copies)
        self._seen |= copies

    def current(self) -> ConicProgram:
        """The copy, once it has the edits that were made in place."""
        if edited := self.shown._edited_since(self._seen):
            copies = self.shown._copies(edited)
            self.checked = self.checked._with(self.checked._checked(**copies))
            self._seen |= copies
        return self.checked

    def bounds(self) -> BoundRows:
        """The same, with its bounds as rows."""
        if self.current() is not self._bounds.problem:
            self._bounds = BoundRows(self.checked, self._bounds)
        return self._bounds
