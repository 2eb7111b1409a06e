"""The regularized KKT system and what it is built from."""
