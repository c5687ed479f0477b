"""Who is where: the echoes in a radar's frames, and the people behind them."""
