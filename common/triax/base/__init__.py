"""What every other folder builds on: the error, the bases of data types, and units and times."""
