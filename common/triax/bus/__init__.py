"""The transport: how messages travel between processes, and the loop that feeds a service."""
