"""How one product is measured and judged."""
