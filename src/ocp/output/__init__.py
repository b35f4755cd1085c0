"""What a user sees of a result: the run folder, figures, the report and terminal text.

`style`, `figures` and `report` load Matplotlib or Jinja2: import them only where something is drawn.
"""
