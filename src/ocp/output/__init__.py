"""What a user sees of a result: the run folder, figures, the report and terminal text.

A `View` says what a kind of result has to show, and `writer` writes any of them. `style`, `figures`, `overlay`,
`bars` and `report` load Matplotlib or Jinja2: import them only where something is drawn.
"""
