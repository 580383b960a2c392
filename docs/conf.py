project = "trendmf"
copyright = "The trendmf developers"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
html_theme = "furo"
exclude_patterns = ["_build"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator",
    # These come from scikit-learn, and link to its own manual.
    "exclude-members": "get_metadata_routing, set_output, "
    "set_fit_request, set_score_request, set_transform_request",
}
numpydoc_show_class_members = False
