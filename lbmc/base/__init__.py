"""What every layer may use. Nothing here knows what a problem is."""
