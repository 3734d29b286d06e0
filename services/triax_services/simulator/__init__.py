"""A simulated network analyser with a triaxial tube on its ports."""
