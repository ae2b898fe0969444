"""The bound, the policies and the judge for a queue that never ends. See docs/streams.md."""
