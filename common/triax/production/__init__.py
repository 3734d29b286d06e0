"""Every rule of the plant, each once. Nothing here touches a socket, a file or a clock."""
