"""The demo: a whole line with simulated benches and a simulated operator."""
