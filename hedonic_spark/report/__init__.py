"""Private. Charts, the report page and exports."""
