"""What every method shares: checks, results, differences, oracles, the region and the protocol."""
