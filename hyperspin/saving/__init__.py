"""A run, a series of shots or samples in a file, finished or not.

products.py, hdf5.py          the kinds of file, and how each is written and opened
runfile.py                    a run, and the checks that every reader of it needs
entries.py                    one of its groups, checked entry by entry
checkpoints.py, resuming.py   saving on the way, and going on
stored_problem.py             the problem, as the file holds it
stored_plan.py                the machine, rebuilt from the file; release_0_1_0.py fills in for that release
stored_state.py               the light and the feedback's memory, checked against that machine
recalibrating.py              its plan under a newer calibration; carried_state.py takes the state there
initial.py                    states to start from, out of such a file or from elsewhere
shot_file.py, replay.py       the file of shots, and its check against golden
sample_file.py                the file of samples
stored_program.py             the core's build and program, as a recording holds them
"""
