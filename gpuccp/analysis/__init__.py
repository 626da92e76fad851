"""What is estimated from the traces: their faults, statics, velocities, azimuths and the tie."""
