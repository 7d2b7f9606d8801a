"""The machine as a dimod sampler."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from cosim.backends import BACKENDS
from hyperspin.errors import InputError
from hyperspin.settings import RULES, Settings
from hyperspin.solver import solve

try:
    import dimod
except ImportError as error:
    raise ImportError("HyperspinSampler needs dimod: pip install 'hyperspin[dimod]'") from error

# A sample is one Ising spin a variable, and `num_reads` stands for `repeats`.
_FIXED = ("dim", "metric", "repeats")


class HyperspinSampler(dimod.Sampler):
    """Each read is one repeat of the machine at D = 1.

    Keywords are the parameters of `hyperspin.solve`, such as `backend`, `trips` or `time_limit`. Those
    given here hold for every call of `sample`, unless it names them again.
    """

    def __init__(self, **defaults: Any) -> None:
        if fixed := [name for name in _FIXED if name in defaults]:
            raise InputError(f"a sampler takes no {fixed[0]}: it runs num_reads repeats at dim 1")
        Settings.gather({name: value for name, value in defaults.items() if name != "num_reads"})
        self._defaults = defaults

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {
            "num_reads": [],
            **{name: [] for name in RULES if name not in _FIXED},
            "backend": ["backends"],
        }

    @property
    def properties(self) -> dict[str, Any]:
        return {"backends": BACKENDS}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """One row a read, in the order they ran. Without `num_reads`, the preset decides how many.

        Under a `time_limit`, `num_reads` is an upper bound. `info` holds the seed that was used.
        """
        given = {name: value for name, value in parameters.items() if value is not None}
        keywords = self._defaults | self.remove_unknown_kwargs(**given)
        if (reads := keywords.pop("num_reads", None)) is not None:
            reads = RULES["repeats"].accept("num_reads", reads)
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm((np.empty((reads or 1, 0), np.int8), []), bqm)
        result = solve(bqm, dim=1, repeats=reads, keep_repeats=True, **keywords)
        assert result.repeat_spins is not None
        up = result.repeat_spins[:, :, 0] > 0
        up[result.best_repeat] = result.spins[:, 0] > 0
        sound = ~np.isnan(result.energies)
        if not sound.all():
            warnings.warn(f"{np.sum(~sound)} reads are left out: their light died or diverged", stacklevel=2)
        samples = np.where(up[sound], 1, min(bqm.vartype.value)).astype(np.int8)
        reported = (
            "seed",
            "backend",
            "trips",
            "seconds",
            "notices",
            "energy_bound",
            "words_compared",
            "mismatches",
        )
        info = {name: value for name, value in result.to_dict().items() if name in reported}
        return dimod.SampleSet.from_samples_bqm((samples, list(result.labels)), bqm, info=info)
