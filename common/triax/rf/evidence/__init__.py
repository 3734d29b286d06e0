"""The checks that say whether a sweep may be believed."""
