"""How far a result can be trusted, judged by other runs."""
