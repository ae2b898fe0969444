"""The paper's model: an `Instance`, its file, and its compiled dynamics and observations."""
