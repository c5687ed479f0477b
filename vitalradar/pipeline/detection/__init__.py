"""What one track shows: movement, vacancy, cycles and the heart. The judge decides what that means for a person."""
