"""Modifications made after the QP is solved."""
