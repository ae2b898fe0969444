"""The problems of the paper's model: an instance, or a family of them."""
