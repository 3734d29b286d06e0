"""The process that raises alerts and delivers them."""
