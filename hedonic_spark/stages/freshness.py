"""The bootstrap's name for `hashes`."""

from hedonic_spark.stages.hashes import digest

__all__ = ["digest"]
