"""Files into the line: old campaigns and watched folders."""
