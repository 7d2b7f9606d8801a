"""One module for each chip family, holding all that depends on it. `family.Family` lists what that is.

`--help` and `budget` import these, so they import Amaranth only inside functions.
"""
