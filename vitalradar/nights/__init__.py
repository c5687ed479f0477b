"""Events to nights and their reports, alike for recordings and for the dashboard's history."""
