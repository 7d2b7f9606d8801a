"""Your own feedback law in the loop: ours, and a pull that turns the first spin onto the first axis."""

import hyperspin
from hyperspin.problems.graphs import paper_graph
from optics_model.feedback import Feedback


class Pinned(Feedback):
    def drive(self, reading):
        """The drive X from the reading m, each with N rows of D. `self.law` has J and the schedule."""
        drive = super().drive(reading)
        drive[0, 1] -= 0.5 * reading[0, 1]
        return drive


result = hyperspin.solve(paper_graph(16, seed=1), seed=1, repeats=1, trips=3000, feedback=Pinned)
print(f"energy {result.energy:.6f}, δE {result.delta_e:.0e}, first spin {result.spins[0].round(3)}")
assert abs(result.spins[0, 1]) < 1e-2 and result.delta_e < 1e-6
