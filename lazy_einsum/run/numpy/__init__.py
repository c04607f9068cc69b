"""One step on NumPy, rescaling its result, and walking a finished run backwards."""
