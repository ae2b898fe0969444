"""The Gymnasium shells, their rendering and their ids."""
