"""The optimal saving Sₙ(z), a sum of hinges, computed exactly or within a factor."""
