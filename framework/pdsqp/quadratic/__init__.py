"""Nonconvex quadratic programming: the inertia-controlling method, and the test of a dead point."""
