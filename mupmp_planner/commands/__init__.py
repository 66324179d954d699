"""The subcommands of `mupmp`, one module each.

A module's docstring is its help. It has `add_arguments(parser)`, and `run(args)`, which returns the
exit status and raises InputError for bad input.
"""
