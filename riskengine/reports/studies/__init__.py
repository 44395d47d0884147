"""How each study reads: the same figures and tables on its page and on a terminal."""
