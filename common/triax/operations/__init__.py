"""What people do to a line. The command line, the pages and the API all call these functions."""
