"""The parts of `triax rejudge`."""
