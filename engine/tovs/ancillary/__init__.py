"""What is known besides the radiances: terrain, climatology and the user's background."""
