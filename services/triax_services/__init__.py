"""The processes of a Triax line, and the command line that starts them."""
