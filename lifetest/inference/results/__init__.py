"""What results share: their display, their curves, a progress bar, and the note on extrapolation."""
