"""HMDA loan and lender files, in every published layout."""
