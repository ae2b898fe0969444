"""The solvers and the heuristics for an `Instance`, the paper's kind of problem.

docs/model.md defines the symbols, and docs/fptas.md derives the solvers. `LDDP` and `FPTAS` are
both an `oracle.Oracle`, which runs the `recursion` on lists of `hinges`.

The paper is "Scheduling with Testing", by Levi, Magnanti and Shaposhnik. docs/glossary.md explains
instance, LD-DP and FPTAS.
"""
