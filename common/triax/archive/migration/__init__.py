"""All that is known of the stores of formats 1 and 2, and how the archive takes them over."""
