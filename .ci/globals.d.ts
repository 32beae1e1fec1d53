// BokehJS is loaded by a script tag.
declare const Bokeh: any
