"""How uncertain inputs carry through to outputs: samples, a surrogate, and sensitivity indices."""
