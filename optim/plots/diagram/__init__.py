"""The state diagram: what it holds, where each part goes, and its forms for Matplotlib, TikZ and Graphviz."""
