"""The published tables, and running and comparing any solver against them."""
