"""The pages for people, with their templates and scripts."""
