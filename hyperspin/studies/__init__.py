"""The paper's results, one module each. `study.py` says what a module provides, and runs it.

Counts at scale `full` are the paper's, where it gives them. Those at `hour` fit an hour on two cores: they
are cut where `full` takes longer, and `pump` spends its spare time on more repeats. Those at `quick` take a
few minutes or less, which makes the means rougher. A claim's threshold is our reading of the paper's words,
and is printed beside it. docs/paper.md says which other numbers are ours.
"""

STUDIES = {
    "fixed-points": "single spins settle on a hypersphere, D = 1, 2, 3",
    "two-spins": "unequal pumps: the closed forms for S and for the equalizers",
    "scaling": "minimum energy, top eigenvalue and S² against N, before and after rescaling",
    "collapse": "amplitudes die where the predicted S² is negative, and live after rescaling",
    "switch-on": "amplitudes and energy as the equalizer's switch closes",
    "pump": "energy error and heterogeneity against the pump",
    "finite-size": "energy error and heterogeneity against N",
    "basinhopping": "the machine against SciPy's basin hopping, either side of N = 400",
}
SCALES = ("quick", "hour", "full")
# These run the map, on preset `fitted`. Release 0.1.0 ran them on preset `paper`, and its folders still open:
# each keeps that release's protocols under the names of two further scales.
MAP_STUDIES = ("switch-on", "pump", "finite-size", "basinhopping")
FORMER_SCALES = {"quick": "former quick", "full": "former full"}
