"""What results share: their display, their curves, and the note on extrapolation."""
