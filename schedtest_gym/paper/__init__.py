"""The paper's model: an `Instance`, its file, and its compiled dynamics and observations.

The paper is "Scheduling with Testing" (Levi, Magnanti and Shaposhnik, 2019), and docs/model.md
gives its notation. A job is *unknown* until it is tested, and then *known*. Its *ratio* is its time
over its weight, and the *head* is the known job with the lowest ratio.
"""
