"""Your own optics in the loop: each pulse leaks a little of its light into the next one, as in an etalon."""

import numpy as np

import hyperspin
from hyperspin.problems.graphs import paper_graph
from optics_model.cavity import Cavity


class Etalon(Cavity):
    def measure(self, light):
        """Called once a trip, before the feedback. `light.field` is A, with N rows of D."""
        train = light.field.reshape(-1)
        train[1:] += 1e-3 * train[:-1]
        return super().measure(light)


graph = paper_graph(16, seed=1)
ours = hyperspin.solve(graph, seed=1, repeats=1, trips=3000)
leaky = hyperspin.solve(graph, seed=1, repeats=1, trips=3000, optics=Etalon)
print(f"δE is {ours.delta_e:.0e} without the leak, and {leaky.delta_e:.0e} with it")
assert np.isclose(leaky.energy, ours.energy, rtol=1e-3) and leaky.delta_e > 10 * ours.delta_e
