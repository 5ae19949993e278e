"""The best option in every state: from a model's choices to a semi-Markov decision process, and back to a policy."""
