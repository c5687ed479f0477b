"""Who is where, how they are, and which alerts stand. It sees observations, and no samples."""
