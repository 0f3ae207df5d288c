"""The effect on prices of a treatment that starts in different years in different places."""
