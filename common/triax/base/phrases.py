"""Marks the English sentences that an operator can meet on a station's page."""


def phrase(template: str, /, **values: object) -> str:
    """Fills in a sentence's template, and marks the template for translation.

    Messages, stores and logs keep the English. The console recognises a sentence by its template,
    which must therefore be a literal. It translates the values named `problem`, `position`,
    `verdict`, `note` and `zone` in their turn, writes those whose names end in `_db`, `_hz`, `_m`
    or `_s` as figures, and leaves all others as they are.
    """
    return template.format(**values)
