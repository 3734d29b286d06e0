"""The process that owns one network analyser."""
