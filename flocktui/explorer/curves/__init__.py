"""The Curves view: P_c against n_c and against J."""
