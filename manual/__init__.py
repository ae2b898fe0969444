"""What builds the site from docs/ and the catalogue, and draws the README's pictures."""
