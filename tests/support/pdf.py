"""Reads a report back."""

from pypdf import PdfReader


def pages(path):
    """Gives each page's text, with single spaces between its words."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]
