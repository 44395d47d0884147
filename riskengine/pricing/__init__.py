"""Option prices, implied vols, and the revaluation of contracts in scenarios."""
