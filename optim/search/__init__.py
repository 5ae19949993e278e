"""Finding the best policy, and telling how sharp it is."""
