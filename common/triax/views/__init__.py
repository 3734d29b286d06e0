"""The one public form of each thing, from which terminal, API, pages and reports take it."""
