"""From traces to images."""
