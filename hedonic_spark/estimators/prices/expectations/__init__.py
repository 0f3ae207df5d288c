"""Implicit prices with time-varying unobservables (Bajari, Fruehwirth, Kim and Timmins 2012)."""
