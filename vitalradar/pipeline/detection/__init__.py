"""Movement, vacancy, breathing and heart. They report, and decide nothing."""
