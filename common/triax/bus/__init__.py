"""The messages between processes, and the client that carries them."""
