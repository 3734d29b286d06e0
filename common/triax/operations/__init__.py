"""What people do to a line. Each operation reads, checks and appends in one transaction."""
