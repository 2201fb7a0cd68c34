"""The dock widgets, a file a panel."""
