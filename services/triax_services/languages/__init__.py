"""The translations that the pages and the reports share."""
