"""From Doppler shifts to velocities and displacements."""
