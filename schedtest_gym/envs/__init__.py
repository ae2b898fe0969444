"""The Gymnasium environments, their rendering and their ids."""
