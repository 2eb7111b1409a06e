"""Doors from other modelling tools and file formats."""
