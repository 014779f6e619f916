"""Soundings against radiosondes, a gridded analysis or a known truth."""
