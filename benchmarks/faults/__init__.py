"""Killing processes and restarting the database while feeds post, and seeing what is left."""
