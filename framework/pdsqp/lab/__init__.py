"""Ablation studies: many variants of a solver on many problems, stored, checked and reported."""

from pdsqp.lab.campaign import ablate

__all__ = ["ablate"]
