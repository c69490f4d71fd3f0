import inspect
import warnings

import statsmodels_polyssm

# The lessons print each warning as a note of its summary, where it has no file name before it.
warnings.simplefilter("ignore", statsmodels_polyssm.PolySSMWarning)
statsmodels_polyssm.set_progress(False)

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
    "min_reported_time": 3600,
}
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme = "alabaster"
html_theme_options = {"page_width": "1200px", "body_max_width": "none"}
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False


def constructor(app, what, name, obj, options, signature, returned):
    """Show a model's own arguments, where Sphinx would take those of __new__."""
    if what != "class" or not issubclass(obj, statsmodels_polyssm.PolynomialSSM):
        return None
    _, *arguments = inspect.signature(obj.__init__).parameters.values()
    return str(inspect.Signature([a.replace(annotation=a.empty) for a in arguments])), None


def setup(app):
    app.connect("autodoc-process-signature", constructor, priority=100)
