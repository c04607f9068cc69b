"""What a notebook shows: HTML and SVG for each kind of object, and the explorer."""

# Each of these registers its views.
from lazy_einsum.views import charts, figure, grids, markup, plans  # noqa: F401


def render(shown: object) -> str:
    """The HTML for a model or a result."""
    return markup.frame(markup.view(shown))
