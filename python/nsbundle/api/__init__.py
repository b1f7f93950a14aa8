"""The public calls that solve a problem or check a subgradient."""
