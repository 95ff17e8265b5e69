"""Reduced models: small Markov processes whose state holds the chance of an epidemic."""
