"""The process that leads each station through calibrations, samples and batches."""
