"""Starting, locking and supervising the processes of a line."""
