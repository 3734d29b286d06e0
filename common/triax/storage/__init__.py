"""SQLite files as every store uses them."""
