"""What concerns the instrument: readings, faults, noise and calibration. It knows no method."""
