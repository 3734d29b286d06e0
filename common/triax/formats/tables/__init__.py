"""Text tables and workbooks: sweeps, limits, histories and gauge studies.

`grid` makes rows of a file, `header` finds its headings, and `aliases` says what they mean. `table`
gives each reader its columns, by their headings or by a layout, and drafts a layout in a doubt.
"""
