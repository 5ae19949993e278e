"""Finding the best policy: the problem, the searches, and the verdict on what they find."""
