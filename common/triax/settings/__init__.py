"""The settings file of a line."""
