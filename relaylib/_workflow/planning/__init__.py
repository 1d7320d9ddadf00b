"""What a study still needs, and how that is packed into jobs."""
