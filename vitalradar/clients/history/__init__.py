"""What the dashboard keeps in SQLite. docs/history.md describes the format."""
