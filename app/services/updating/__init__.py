"""The parts of `advance`: reading regions, its two stages, and sharing them among processes."""
