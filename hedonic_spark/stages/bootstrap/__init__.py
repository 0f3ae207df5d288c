"""The bootstrap and sensitivity stages, which fit each region again, whole, on executors."""
