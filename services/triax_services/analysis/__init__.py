"""The process that turns sweeps into results, and batches into summaries and drift."""
