"""Text tables and workbooks: sweeps, limits, histories and studies."""
