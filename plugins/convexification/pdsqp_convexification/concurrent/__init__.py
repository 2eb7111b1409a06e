"""Modifications made while the QP is solved."""
