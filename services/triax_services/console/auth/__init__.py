"""Logins, tokens, sessions and the checks that every request passes."""
