"""Text tables and workbooks: sweeps, limits, histories and gauge studies.

`vocabulary` lists the known words, and `wording` reads every heading and title against it. `table`
finds the columns of a limit, a history or a study. `sweeps/` finds an analyser's blocks of numbers.
"""
