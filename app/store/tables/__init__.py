"""The schema. A change here needs a migration; a test holds the two equal.

Names start with `fl_` because, on SQLite, the job engine's tables share the namespace.
"""
