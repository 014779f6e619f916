"""Fitting the tables."""
