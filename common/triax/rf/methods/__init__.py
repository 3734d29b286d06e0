"""How each measuring method turns its sweeps into a level and a transfer impedance."""
