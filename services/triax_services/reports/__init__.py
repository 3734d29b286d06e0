"""Plots, test reports and exports."""
