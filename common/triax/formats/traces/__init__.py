"""From the traces that a file holds to one sweep, whatever the format of the file."""
