"""Pictures. Every module but ``subjects`` imports Matplotlib."""
