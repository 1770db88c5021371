"""Point-station methods."""
