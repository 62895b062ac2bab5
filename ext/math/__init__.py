"""Vectors, rigid bodies, small linear systems and splines. They know nothing of mechanisms."""
