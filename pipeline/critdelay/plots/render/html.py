"""HTML documents that hold all of their scripts and fetch nothing."""

import json
from html import escape

from critdelay.plots.picture import Drawing, Scene, Slides

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 56rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.2rem; margin: 0 } h2 { font-size: 1.05rem; margin: 1.6rem 0 0.3rem }
#picture { overflow-x: auto; margin-top: 1rem }
"""


def document(title: str, body: str) -> str:
    """`body` is HTML; `title` is text."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<title>{escape(title)}</title><link rel="icon" href="data:,"><style>{_STYLE}</style>'
        f"</head>\n<body>\n{body}\n</body></html>\n"
    )


def embedded(drawing: Drawing) -> str:
    """The picture's element, its library and its data. A document can hold one."""
    libraries, data, call = _plotly(drawing) if isinstance(drawing, Scene) else _bokeh(drawing)
    # With no bracket left in the data, no text in it can end the script.
    scripts = [*libraries, f"const picture = {data.replace('<', chr(92) + 'u003c')};\n{call}"]
    return '<div id="picture"></div>' + "".join(f"<script>{code}</script>" for code in scripts)


def _plotly(scene: Scene) -> tuple[list[str], str, str]:
    from plotly.offline import get_plotlyjs

    from critdelay.plots.render.rotatable import rotatable

    call = (
        'Plotly.newPlot("picture", picture.data, picture.layout, '
        "{displaylogo: false, responsive: true, showSendToCloud: false});"
    )
    return [get_plotlyjs()], rotatable(scene).to_json(), call


def _bokeh(drawing: Drawing) -> tuple[list[str], str, str]:
    from bokeh.embed import json_item
    from bokeh.resources import Resources

    from critdelay.plots.render.interactive import bokeh_model

    assert not isinstance(drawing, Scene)
    parts = ["bokeh", "bokeh-widgets"] if isinstance(drawing, Slides) else ["bokeh"]
    resources = Resources("inline", components=parts, log_level="warn")  # type: ignore[arg-type]
    item = json_item(bokeh_model(drawing), "picture")  # type: ignore[arg-type]
    return resources.js_raw, json.dumps(item), "Bokeh.embed.embed_item(picture);"
