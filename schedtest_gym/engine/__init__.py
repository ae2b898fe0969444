"""The compiled core that the single and the batched environment share."""
