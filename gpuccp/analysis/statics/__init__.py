"""Surface-consistent statics, estimated from the traces."""
