"""The SQLite archive: its schema and its queries."""
