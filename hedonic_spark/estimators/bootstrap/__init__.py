"""The bootstrap through prices, demand and welfare, and the sensitivity table, on pandas frames."""
