"""Long-run measures as formulas, through SymPy. Import it only where a formula is asked for."""
