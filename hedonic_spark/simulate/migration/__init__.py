"""People who migrate as a fully solved model says, with the truth beside them."""
