"""Integer programs over the pixels of a lattice. HiGHS solves them; this keeps them small."""
