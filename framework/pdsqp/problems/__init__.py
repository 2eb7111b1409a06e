"""The user's problem, its validation, its derivatives and its standard form."""
