"""Brings sweep files into the line: old campaigns, and folders that are watched."""
