"""For each study, its `brief` in words and tables, and its `pictures`, which load Bokeh."""
