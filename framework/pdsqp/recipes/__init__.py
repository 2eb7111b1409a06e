"""Recipes, and the registry of the names they use."""
