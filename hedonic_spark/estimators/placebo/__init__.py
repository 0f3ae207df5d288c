"""Price models refitted on made-up maps, which show what chance alone can produce."""
