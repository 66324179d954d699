"""Pictures of a warehouse and its plan.

A `story.Story` holds the scenes of a plan. `terminal` draws them as text, `pictures` with
matplotlib, and `page` as HTML with the scripts in `assets/`, which the console shares.
"""
