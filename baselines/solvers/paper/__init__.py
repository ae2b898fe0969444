"""For the paper's model: the LD-DP, the FPTAS and the heuristics."""
