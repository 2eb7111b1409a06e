"""Modifications made before the QP is solved."""
