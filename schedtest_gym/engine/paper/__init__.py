"""The engine of the paper's model, which the single and the batched environment share."""
