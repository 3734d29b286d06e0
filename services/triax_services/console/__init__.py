"""The process that serves the pages and the HTTP API."""
