"""A run in a file, finished or not.

runfile.py, hdf5.py   the file, and the checks that every reader of it needs
checkpoints.py        saving on the way, and going on
stored_plan.py        the machine, rebuilt from the file; release_0_1_0.py has what that release left out
stored_state.py       the light and the feedback's memory, checked against that machine
"""
