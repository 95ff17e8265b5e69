"""Filter, fuse, forecast and decide, without a database. The worker stores what these return."""
