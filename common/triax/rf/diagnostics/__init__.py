"""Checks of the bench and of the mounting, apart from the verdict on a sample."""
