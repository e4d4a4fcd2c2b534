"""From features to a probability, and from that to YES or NO."""
