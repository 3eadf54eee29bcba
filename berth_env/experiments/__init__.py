"""Playing, comparing and storing episodes.

A sweep plays all the episodes of an experiment. Start reading at `sweep.py`, which splits the
experiment into tasks (`task.py`), runs them (`workers.py`), stores each result as it comes
(`result_folder.py`) and summarises them (`statistics.py`).
"""
