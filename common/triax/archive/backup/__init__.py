"""Backups and the near copy, and how an archive is built again from them."""
