import warnings

import statsmodels_polyssm

# The lessons print each warning as a note of its summary, where it has no file name before it.
warnings.simplefilter("ignore", statsmodels_polyssm.PolySSMWarning)

project = "statsmodels_polyssm"
release = statsmodels_polyssm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
exclude_patterns = ["_build", "examples"]
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": "lesson_",
    "ignore_pattern": r"^(?!.*lesson_\d)",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "write_computation_times": False,
}
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme = "alabaster"
html_theme_options = {"page_width": "1100px", "body_max_width": "none"}
