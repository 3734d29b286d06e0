"""The transport: how messages travel between processes, and wait on disk on their way."""
