"""The media that carry packets: UDP and serial lines, and faults injected into either."""
