"""From swaths to boxes: collocation, corrections and compositing."""
