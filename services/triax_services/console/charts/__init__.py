"""The charts of the pages, as plain data."""
