"""From a file or a Python object to a `Problem`.

A reader reports what it found, as `Pairs` or a `Square`. `meaning` alone decides what that stands for.
"""
