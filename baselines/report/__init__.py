"""Pages, tables and pictures of results.

For a benchmark, `summary` gathers the runs, `published` ranks their agents among the published
ones, `rows` lists them for a paper's table and figure, and `page` writes every file. The modules
named after `explanation`, `stream` and `value` serve `schedtest explain` and `schedtest value`.
"""
