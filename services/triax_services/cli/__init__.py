"""The triax command."""
